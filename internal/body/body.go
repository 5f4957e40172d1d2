// Package body takes message bodies apart and puts them together again, for the
// requests and responses that a node makes. Unlike package parse it allocates.
package body

import (
	"bytes"
	"crypto/rand"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/parse"
)

// Part is a body part.
type Part struct {
	// Type is the whole value of Content-Type, with its parameters.
	Type string
	// Headers are the part's other lines, such as Content-ID, without line ends.
	Headers []string
	Content []byte
}

// Is reports whether the part has the media type, named in lower case.
func (p *Part) Is(mediaType string) bool {
	if p.Type == mediaType || len(p.Type) <= len(mediaType) {
		return strings.EqualFold(p.Type, mediaType)
	}
	if !strings.ContainsAny(p.Type, "; \t") {
		return false
	}
	var t parse.MediaType
	return t.Scan([]byte(p.Type)) == nil && t.Is(mediaType)
}

// IsXML reports whether the part is an XML document, by its type.
func (p *Part) IsXML() bool {
	name, _, _ := strings.Cut(strings.ToLower(p.Type), ";")
	name = strings.TrimSpace(name)
	return strings.HasSuffix(name, "+xml") || strings.HasSuffix(name, "/xml") || name == "application/resource-lists"
}

// Header returns the value of one of the part's other lines, or "".
func (p *Part) Header(name string) string {
	for _, line := range p.Headers {
		if n, value, _ := strings.Cut(line, ":"); strings.EqualFold(strings.TrimSpace(n), name) {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// Parts is a body. A nested multipart is flattened.
type Parts []Part

// Of copies the parts of a scanned body, with their transfer encodings undone.
// A part that cannot be decoded is copied as it came.
func Of(b *parse.Body) Parts {
	parts := make(Parts, 0, len(b.Parts()))
	for i := range b.Parts() {
		scanned := &b.Parts()[i]
		content, err := b.Decode(scanned)
		if err != nil {
			content = scanned.Content
		}
		p := Part{Content: bytes.Clone(content), Headers: otherHeaders(scanned, err == nil)}
		if t := &scanned.Type; len(t.Type) > 0 {
			p.Type = string(t.Type) + "/" + string(t.Subtype) + string(parse.AppendUnfolded(nil, t.Params))
		}
		parts = append(parts, p)
	}
	return parts
}

func otherHeaders(p *parse.Part, decoded bool) (lines []string) {
	if len(p.Header) == 0 && len(p.ID) > 0 {
		return []string{"Content-ID: " + string(parse.AppendUnfolded(nil, p.ID))}
	}
	for rest := p.Header; len(rest) > 0; {
		end := endOfField(rest)
		field := bytes.TrimSpace(rest[:end])
		if rest = rest[end:]; bytes.HasPrefix(field, []byte("Content-Type:")) {
			continue
		}
		line := string(parse.AppendUnfolded(nil, field))
		name, _, isField := strings.Cut(strings.ToLower(line), ":")
		switch strings.TrimSpace(name) {
		case "content-type", "c", "content-length", "l":
		case "content-transfer-encoding":
			if !decoded {
				lines = append(lines, line)
			}
		default:
			if isField {
				lines = append(lines, line)
			}
		}
	}
	return lines
}

// endOfField returns the length of the first field, with its continuation lines.
func endOfField(header []byte) int {
	for i, c := range header[:len(header)-1] {
		if c == '\n' && header[i+1] != ' ' && header[i+1] != '\t' {
			return i + 1
		}
	}
	return len(header)
}

// Find returns the first part that has one of the media types, or nil.
func (ps Parts) Find(mediaTypes ...string) *Part {
	for i := range ps {
		if slices.ContainsFunc(mediaTypes, ps[i].Is) {
			return &ps[i]
		}
	}
	return nil
}

// Without returns a copy that lacks the parts of the media types.
func (ps Parts) Without(mediaTypes ...string) Parts {
	return slices.DeleteFunc(slices.Clone(ps), func(p Part) bool { return slices.ContainsFunc(mediaTypes, p.Is) })
}

// HasXML reports whether any part is an XML document.
func (ps Parts) HasXML() bool { return slices.ContainsFunc(ps, func(p Part) bool { return p.IsXML() }) }

// WithoutXML returns a copy that lacks the XML documents.
func (ps Parts) WithoutXML() Parts {
	return slices.DeleteFunc(slices.Clone(ps), func(p Part) bool { return p.IsXML() })
}

// Size is a little more than the length of the body, with its Content-Type.
func (ps Parts) Size() (size int) {
	for _, p := range ps {
		size += 96 + len(p.Type) + len(p.Content)
	}
	return size
}

// Build returns the body as one part: itself if there is one, else a multipart.
// With no parts, the result is empty.
func (ps Parts) Build() Part {
	switch len(ps) {
	case 0:
		return Part{}
	case 1:
		return ps[0]
	}
	// Nobody can have foreseen the boundary, so no content holds it.
	boundary := rand.Text()[:20]
	content := make([]byte, 0, ps.Size())
	for _, p := range ps {
		content = append(content, "--"+boundary+"\r\n"...)
		if p.Type != "" {
			content = append(content, "Content-Type: "+p.Type+"\r\n"...)
		}
		for _, line := range p.Headers {
			content = append(append(content, line...), "\r\n"...)
		}
		content = append(append(append(content, "\r\n"...), p.Content...), "\r\n"...)
	}
	return Part{Type: "multipart/mixed;boundary=" + boundary, Content: append(content, "--"+boundary+"--\r\n"...)}
}
