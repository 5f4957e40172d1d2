package parse

import "cmp"

// Limits bounds what the scanners accept. A zero field takes its default.
type Limits struct {
	MessageBytes int // one message with its body; default 65,535
	HeaderFields int // header fields of one message; default 256
	BodyParts    int // parts of one body, at all levels; default 64
	BodyNesting  int // multiparts within one another; default 4
	XMLDepth     int // elements within one another; default 32
}

const (
	defaultMessageBytes = 65535
	defaultHeaderFields = 256
	defaultBodyParts    = 64
	defaultBodyNesting  = 4
	defaultXMLDepth     = 32
)

// WithDefaults returns l with the default in place of each zero field.
func (l Limits) WithDefaults() Limits {
	return Limits{
		MessageBytes: cmp.Or(l.MessageBytes, defaultMessageBytes),
		HeaderFields: cmp.Or(l.HeaderFields, defaultHeaderFields),
		BodyParts:    cmp.Or(l.BodyParts, defaultBodyParts),
		BodyNesting:  cmp.Or(l.BodyNesting, defaultBodyNesting),
		XMLDepth:     cmp.Or(l.XMLDepth, defaultXMLDepth),
	}
}

// orDefault is cmp.Or for two values, without the slice that it builds.
func orDefault(limit, fallback int) int {
	if limit == 0 {
		return fallback
	}
	return limit
}
