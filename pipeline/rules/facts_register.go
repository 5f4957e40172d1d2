package rules

import (
	"bytes"
	"strings"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// registration is what a third-party REGISTER encloses.
type registration struct {
	outer    parse.Body
	request  parse.Message // the client's own REGISTER
	response parse.Message // the registrar's 200
}

const (
	enclosedType = "message/sip"
	tokenParam   = "+g.3gpp.registration-token"

	errTwoRegisters parse.Error = "Conflicting Requests"
	// MaxAssociated bounds the identities of one registration.
	MaxAssociated = 64
)

func noteRegistration(r *Request, c *Change) {
	var uri parse.URI
	if uri.Scan(r.envelope.To.URI) != nil || uri.Scheme == parse.OtherScheme {
		r.failIn("To", errIdentity)
		return
	}
	c.Registered = string(r.keep(&uri))
	c.Identities = tables.Identities(c.Registered)

	// The outer Contact is the registrar's, and only its parameters matter.
	var contact parse.Address
	_, _ = contact.Scan(r.message.First(parse.Contact))
	c.Seconds = contactExpires(&contact, r.expires())
	token, _ := contact.Params.Get(tokenParam)
	c.Device.Token = r.keepable("Contact", unquoted(token))

	r.noteAssociated(r.message, c)
	if r.readEnclosed(c); r.carrier != r.message {
		r.noteClientRegister(c)
	}
}

func contactExpires(contact *parse.Address, otherwise uint32) uint32 {
	value, _ := contact.Params.Get("expires")
	if seconds, ok := parse.Uint32(value); ok {
		return seconds
	}
	return otherwise
}

// unquoted also drops the angle brackets that RFC 3840 puts around a string.
func unquoted(value []byte) []byte { return bytes.Trim(parse.AppendUnquoted(nil, value), "<>") }

// readEnclosed finds the client's REGISTER and the registrar's 200, which it
// tells apart by their first lines.
func (r *Request) readEnclosed(c *Change) {
	reg, limits := &r.registered, r.state.Limits.Limits
	// A deregistration must take effect whatever its body holds.
	fail := func(err error) bool { return err != nil && (c.Seconds == 0 || r.failIn(enclosedType, err)) }
	if fail(reg.outer.Scan(r.message, limits)) {
		return
	}
	for i := range reg.outer.Parts() {
		part := &reg.outer.Parts()[i]
		if !part.Type.Is(enclosedType) {
			continue
		}
		content, err := reg.outer.Decode(part)
		switch content = bytes.TrimLeft(content, " \t\r\n"); {
		case fail(err):
		case bytes.HasPrefix(content, []byte("REGISTER ")):
			if r.carrier != r.message && !bytes.HasPrefix(content, reg.request.Bytes()) {
				fail(errTwoRegisters)
			} else if !fail(scanEnclosed(&reg.request, content, limits)) {
				r.carrier = &reg.request
			}
		case scanEnclosed(&reg.response, content, limits) == nil && reg.response.Status() == 200:
			r.noteAssociated(&reg.response, c)
		}
	}
}

// scanEnclosed tolerates a body that lacks its last line end, which a registrar
// may have let the multipart's delimiter take.
func scanEnclosed(m *parse.Message, content []byte, limits parse.Limits) error {
	err := m.Scan(content, limits)
	if err == parse.ErrShortBody {
		return m.Scan(append(bytes.Clone(content), "\r\n"...), limits)
	}
	return err
}

// noteAssociated must only be given what the core has written, never the
// client's own request.
func (r *Request) noteAssociated(m *parse.Message, c *Change) {
	for value := range m.Values(parse.PAssociatedURI) {
		c.Associated = true
		for item := range parse.List(value) {
			var address parse.Address
			var uri parse.URI
			// One that cannot be read is not bound, which fails closed.
			_, err := address.Scan(item)
			if err == nil && uri.Scan(address.URI) == nil && uri.Scheme != parse.OtherScheme && c.Identities.Len() < MaxAssociated {
				c.Identities = c.Identities.With(string(r.keep(&uri)))
			}
		}
	}
}

// noteClientRegister reads what the device says of itself.
func (r *Request) noteClientRegister(c *Change) {
	m := r.carrier
	for value := range m.Values(parse.ResourceShare) {
		word, _, _ := parse.Token(value)
		c.Device.Shares = c.Device.Shares || c.Device.Token != "" && parse.EqualFold(word, "supported")
	}
	seconds, given := parse.Uint32(m.First(parse.Expires))
	if !given {
		seconds = defaultExpires
	}
	var contacts, staying int
	var tags strings.Builder
	for value := range m.Values(parse.Contact) {
		for item := range parse.List(value) {
			var contact parse.Address
			if _, err := contact.Scan(item); err != nil && string(item) != "*" {
				return // nothing can be concluded from a missing tag
			}
			contacts++
			if instance, ok := contact.Params.Get("+sip.instance"); ok {
				c.Device.Instance = r.keepable("Contact", unquoted(instance))
			}
			if contactExpires(&contact, seconds) > 0 {
				staying++
				tags.Write(bytes.ToLower(contact.Params))
			}
		}
	}
	c.Described, c.Leaving = contacts > 0, contacts > 0 && staying == 0
	for _, service := range tables.Services {
		// The media feature tag, or the service's identifier in +g.3gpp.icsi-ref.
		c.Withdrawn[service] = contacts > 0 &&
			!strings.Contains(tags.String(), "+g.3gpp."+service.String()) && !strings.Contains(tags.String(), "icsi."+service.String())
	}
}

// registrationToken returns the token by which the core says which of a user's
// devices a request comes from, or "".
func (r *Request) registrationToken() string {
	for value := range r.message.Values(parse.FeatureCaps) {
		for item := range parse.List(value) {
			if _, params, err := parse.Token(item); err == nil {
				if token, ok := params.Get(tokenParam); ok {
					return r.keepable("Feature-Caps", unquoted(token))
				}
			}
		}
	}
	return ""
}
