package dialog

import (
	"slices"
	"strconv"
	"strings"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/parse"
)

// Message is a request or a response as the node's functions see it: without the
// fields that transactions and dialogs take care of.
type Message struct {
	Method, URI string // of a request
	Status      int    // of a response
	Phrase      string // default: the usual one for the status
	Headers     Headers
	Parts       body.Parts
}

// Header is a header field. Its value is unfolded when it is sent.
type Header struct{ Name, Value string }

// Headers is a list of header fields.
type Headers []Header

// Get returns the value of the first field with the name, or "".
func (hs Headers) Get(name string) string {
	for _, h := range hs {
		if strings.EqualFold(h.Name, name) {
			return h.Value
		}
	}
	return ""
}

// Items returns the items of every list with the name.
func (hs Headers) Items(name string) (items []string) {
	for _, h := range hs {
		if strings.EqualFold(h.Name, name) {
			for item := range parse.List([]byte(h.Value)) {
				items = append(items, string(item))
			}
		}
	}
	return items
}

// Lists reports whether a list with the name has the token.
func (hs Headers) Lists(name, token string) bool {
	return slices.ContainsFunc(hs.Items(name), func(item string) bool { return strings.EqualFold(item, token) })
}

// Only returns the fields that have one of the names.
func (hs Headers) Only(names ...string) (kept Headers) {
	for _, h := range hs {
		if h.isAny(names) {
			kept = append(kept, h)
		}
	}
	return kept
}

// Without returns a copy that lacks the fields with the names.
func (hs Headers) Without(names ...string) Headers {
	return slices.DeleteFunc(slices.Clone(hs), func(h Header) bool { return h.isAny(names) })
}

func (h Header) isAny(names []string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(h.Name, name) })
}

// Add appends a field.
func (hs *Headers) Add(name, value string) { *hs = append(*hs, Header{name, value}) }

// AddNumber appends a field that holds a number.
func (hs *Headers) AddNumber(name string, n uint32) { hs.Add(name, strconv.FormatUint(uint64(n), 10)) }

var fullNames = map[string]string{
	"a": "Accept-Contact", "b": "Referred-By", "c": "Content-Type", "d": "Request-Disposition", "e": "Content-Encoding",
	"f": "From", "i": "Call-ID", "j": "Reject-Contact", "k": "Supported", "l": "Content-Length", "m": "Contact",
	"o": "Event", "r": "Refer-To", "s": "Subject", "t": "To", "u": "Allow-Events", "v": "Via", "x": "Session-Expires",
}

// framing names the fields that a Message leaves out.
var framing = []string{"Via", "Call-ID", "CSeq", "Content-Type", "Content-Length", "Content-ID", "Content-Transfer-Encoding"}

// Copy returns a received message, with full header names. It has the parts of b,
// or with a nil b those of its own body; a body that cannot be split is one part.
func Copy(m *parse.Message, b *parse.Body) *Message {
	c := &Message{Method: string(m.MethodName()), URI: string(m.RequestURI()), Status: m.Status(), Headers: make(Headers, 0, 16)}
	var scratch []byte
	if c.Status != 0 {
		c.Phrase = string(parse.AppendUnfolded(scratch, m.Reason()))
	}
	for name, value := range m.Fields() {
		h := Header{Name: string(name)}
		if len(name) == 1 {
			if full, ok := fullNames[strings.ToLower(h.Name)]; ok {
				h.Name = full
			}
		}
		if token, _, _ := parse.Token(name); len(token) == len(name) && !h.isAny(framing) {
			scratch = m.AppendValue(scratch[:0], value)
			h.Value = string(scratch)
			c.Headers = append(c.Headers, h)
		}
	}
	if b == nil && len(m.Body()) > 0 {
		if b = new(parse.Body); b.Scan(m, parse.Limits{}) != nil {
			c.Parts = body.Parts{{Type: string(m.AppendValue(nil, m.First(parse.ContentType))), Content: slices.Clone(m.Body())}}
			return c
		}
	}
	if b != nil {
		c.Parts = body.Of(b)
	}
	return c
}

func appendField(dst []byte, name, value string) []byte {
	dst = append(append(dst, name...), ": "...)
	if strings.IndexByte(value, '\r') < 0 && strings.IndexByte(value, '\n') < 0 {
		return append(append(dst, value...), "\r\n"...)
	}
	return append(parse.AppendUnfolded(dst, []byte(value)), "\r\n"...)
}

// appendRest appends the message from its own header fields on.
func (m *Message) appendRest(dst []byte) []byte {
	for _, h := range m.Headers {
		dst = appendField(dst, h.Name, h.Value)
	}
	whole := m.Parts.Build()
	if whole.Type != "" {
		dst = appendField(dst, "Content-Type", whole.Type)
	}
	// A lone part's own lines become the message's, where only these may stand.
	for _, name := range []string{"Content-ID", "Content-Disposition", "Content-Transfer-Encoding"} {
		if value := whole.Header(name); value != "" {
			dst = appendField(dst, name, value)
		}
	}
	dst = strconv.AppendInt(append(dst, "Content-Length: "...), int64(len(whole.Content)), 10)
	return append(append(dst, "\r\n\r\n"...), whole.Content...)
}

// AddressURI returns the URI of the first address in a header value, or "".
func AddressURI(value string) string {
	var address parse.Address
	var uri parse.URI
	if _, err := address.Scan([]byte(value)); err != nil || uri.Scan(address.URI) != nil {
		return ""
	}
	return string(address.URI[:len(address.URI)-len(uri.Headers)])
}

func tagOf(value string) string {
	var address parse.Address
	_, _ = address.Scan([]byte(value))
	return string(address.Tag)
}
