package info

import (
	"github.com/beevik/etree"

	"github.com/tocsin-mcx/tocsin/internal/body"
)

// ListTypes are the media types under which a resource list comes.
var ListTypes = []string{"application/resource-lists+xml", "application/resource-lists"}

// List returns a resource list (RFC 4826) of the IDs.
func List(ids []string) body.Part {
	document := etree.NewDocument()
	root := document.CreateElement("resource-lists")
	root.CreateAttr("xmlns", "urn:ietf:params:xml:ns:resource-lists")
	list := root.CreateElement("list")
	for _, id := range ids {
		list.CreateElement("entry").CreateAttr("uri", id)
	}
	return body.Part{Type: ListTypes[0], Content: Serialise(document)}
}
