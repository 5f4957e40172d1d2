package lab

import (
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
)

// Request is a SIP request as the IMS core would deliver it. Its methods return
// changed copies.
type Request struct {
	Method, URI string
	Status      int      // makes it a response
	Headers     []string // whole lines, without their line ends
	Parts       []Part
}

// Part is a body part.
type Part struct{ Type, Content string }

// NewRequest returns a request with fresh identifiers, for which the core asserts
// the sender.
func NewRequest(method, uri, sender string) Request {
	id := strings.ToLower(rand.Text()[:16])
	return Request{Method: method, URI: uri, Headers: []string{
		"Via: SIP/2.0/UDP 127.0.0.1:5070;branch=z9hG4bK" + id + ";rport",
		"Max-Forwards: 69",
		"From: <" + sender + ">;tag=" + id[:8],
		"To: <" + uri + ">",
		"Call-ID: " + id + "@ims.example",
		"CSeq: 1 " + method,
		"P-Asserted-Identity: <" + sender + ">",
	}}
}

// Header returns the value of the first header with the name, or "".
func (r Request) Header(name string) string {
	for _, line := range r.Headers {
		if value, ok := strings.CutPrefix(line, name+": "); ok {
			return value
		}
	}
	return ""
}

// Add appends header lines.
func (r Request) Add(lines ...string) Request {
	r.Headers = slices.Concat(r.Headers, lines)
	return r
}

// Without drops the headers with the name, and the parts of that type.
func (r Request) Without(name string) Request {
	r.Headers = slices.DeleteFunc(slices.Clone(r.Headers), func(line string) bool { return strings.HasPrefix(line, name+": ") })
	r.Parts = slices.DeleteFunc(slices.Clone(r.Parts), func(p Part) bool { return p.Type == name })
	return r
}

// Set puts header lines in place of those with the same names.
func (r Request) Set(lines ...string) Request {
	for _, line := range lines {
		name, _, _ := strings.Cut(line, ":")
		r = r.Without(name)
	}
	return r.Add(lines...)
}

// With puts a part in place of any of the same type.
func (r Request) With(p Part) Request {
	r = r.Without(p.Type)
	r.Parts = append(r.Parts, p)
	return r
}

// To changes the Request-URI.
func (r Request) To(uri string) Request {
	r.URI = uri
	return r
}

// Edit replaces text in every part.
func (r Request) Edit(old, replacement string) Request {
	r.Parts = slices.Clone(r.Parts)
	for i := range r.Parts {
		r.Parts[i].Content = strings.ReplaceAll(r.Parts[i].Content, old, replacement)
	}
	return r
}

// Bytes returns the request as it is sent.
func (r Request) Bytes() []byte {
	start := r.Method + " " + r.URI + " SIP/2.0"
	if r.Status != 0 {
		start = fmt.Sprintf("SIP/2.0 %d Lab", r.Status)
	}
	head, body := start+"\r\n"+strings.Join(r.Headers, "\r\n")+"\r\n", Body(r.Parts...)
	if body.Type != "" {
		head += "Content-Type: " + body.Type + "\r\n"
	}
	return fmt.Appendf(nil, "%sContent-Length: %d\r\n\r\n%s", head, len(body.Content), body.Content)
}

// Body returns the one part, or a multipart of several.
func Body(parts ...Part) Part {
	switch len(parts) {
	case 0:
		return Part{}
	case 1:
		return parts[0]
	}
	var content strings.Builder
	boundary := "lab"
	for slices.ContainsFunc(parts, func(p Part) bool { return strings.Contains(p.Content, "--"+boundary) }) {
		boundary += "x"
	}
	for _, p := range parts {
		fmt.Fprintf(&content, "--%s\r\nContent-Type: %s\r\n\r\n%s\r\n", boundary, p.Type, p.Content)
	}
	return Part{Type: "multipart/mixed;boundary=" + boundary, Content: content.String() + "--" + boundary + "--\r\n"}
}
