package dialog

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Message is a request or a response as the node's functions see it: without the
// fields that transactions and dialogs take care of.
type Message struct {
	Method, URI string // of a request
	Status      int    // of a response
	Phrase      string // default: the usual one for the status
	Headers     Headers
	Parts       body.Parts
	Cause       *Cause // of a refusal by this node's checks
}

// Header is a header field. Its value is unfolded when it is sent.
type Header struct{ Name, Value string }

// Headers is a list of header fields.
type Headers []Header

// Get returns the value of the first field with the name, or "".
func (hs Headers) Get(name string) string {
	for _, h := range hs {
		if h.is(name) {
			return h.Value
		}
	}
	return ""
}

// Items returns the items of every list with the name.
func (hs Headers) Items(name string) (items []string) {
	for _, h := range hs {
		if h.is(name) {
			for item := range parse.List([]byte(h.Value)) {
				items = append(items, string(item))
			}
		}
	}
	return items
}

// lists reports whether a list with the name has the token.
func (hs Headers) lists(name, token string) bool {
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

func (h Header) is(name string) bool {
	return len(h.Name) == len(name) && strings.EqualFold(h.Name, name)
}

func (h Header) isAny(names []string) bool { return slices.ContainsFunc(names, h.is) }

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

// usualNames spares the commonest names an allocation.
var usualNames = func() map[string]string {
	names := maps.Clone(fullNames)
	for short, full := range fullNames {
		names[strings.ToUpper(short)], names[full] = full, full
	}
	for _, name := range []string{"CSeq", "Max-Forwards", "Route", "Record-Route", "P-Asserted-Identity", "P-Asserted-Service", "Allow"} {
		names[name] = name
	}
	return names
}()

func nameOf(name []byte) string {
	if usual, ok := usualNames[string(name)]; ok {
		return usual
	}
	return string(name)
}

var bodies = sync.Pool{New: func() any { return new(parse.Body) }}

// Copy returns a received message, with full header names. It has the parts of b,
// or with a nil b those of its own body; a body that cannot be split is one part.
func Copy(m *parse.Message, b *parse.Body) *Message {
	c := &Message{Method: string(m.MethodName()), URI: string(m.RequestURI()), Status: m.Status(), Headers: make(Headers, 0, 10)}
	scratch := make([]byte, 0, 256)
	if c.Status != 0 {
		c.Phrase = string(parse.AppendUnfolded(scratch, m.Reason()))
	}
	for name, value := range m.Fields() {
		h := Header{Name: nameOf(name)}
		if token, _, _ := parse.Token(name); len(token) == len(name) && !h.isAny(framing) {
			h.Value = string(m.AppendValue(scratch, value))
			c.Headers = append(c.Headers, h)
		}
	}
	if b == nil && len(m.Body()) > 0 {
		b = bodies.Get().(*parse.Body)
		defer bodies.Put(b)
		if b.Scan(m, parse.Limits{}) != nil {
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

// Warning returns the field that one of a site's warnings is sent in.
func Warning(warnings *tables.WarningHeaders, service tables.Service, w tables.Warning) Header {
	return Header{"Warning", strings.TrimSpace(strings.TrimPrefix(warnings.Line(service, w), "Warning:"))}
}

// HopsLeft returns the Max-Forwards for a request that continues this one (RFC 7332).
func (m *Message) HopsLeft() Header {
	hops, err := strconv.Atoi(m.Headers.Get("Max-Forwards"))
	if err != nil {
		hops = 70
	}
	return Header{"Max-Forwards", strconv.Itoa(min(max(hops, 1), 70) - 1)}
}

// Forwarded returns a failure as the previous hop is to see it. A status that is
// about the next hop's own dealings with this node would mislead there.
func (m *Message) Forwarded() *Message {
	out := &Message{Status: m.Status, Phrase: m.Phrase, Headers: m.Headers.Only("Warning", "Retry-After", "Reason"), Parts: WithSDP(m.Parts, nil), Cause: m.Cause}
	if slices.Contains([]int{401, 405, 407, 420, 421, 422, 494, 503}, m.Status) {
		out.Status, out.Phrase = 500, ""
	}
	return out
}

// size is about what appendRest appends.
func (m *Message) size() int {
	size := 48 + m.Parts.Size()
	for _, h := range m.Headers {
		size += len(h.Name) + len(h.Value) + len(": \r\n")
	}
	return size
}

// appendRest appends the message from its own header fields on.
func (m *Message) appendRest(dst []byte) []byte {
	for _, h := range m.Headers {
		if !h.is("From") { // that is for the envelope
			dst = appendField(dst, h.Name, h.Value)
		}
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
