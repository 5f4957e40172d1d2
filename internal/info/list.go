package info

import (
	"html"

	"github.com/tocsin-mcx/tocsin/internal/body"
)

// ListTypes are the media types under which a resource list comes.
var ListTypes = []string{"application/resource-lists+xml", "application/resource-lists"}

// List returns a resource list (RFC 4826) of the IDs.
func List(ids []string) body.Part {
	content := append(make([]byte, 0, 256), declaration+`<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>`...)
	for _, id := range ids {
		content = append(content, `<entry uri="`+html.EscapeString(id)+`"/>`...)
	}
	return body.Part{Type: ListTypes[0], Content: append(content, "</list></resource-lists>"...)}
}
