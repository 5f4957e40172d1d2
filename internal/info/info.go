// Package info writes and edits the info bodies of MCPTT (TS 24.379 annex F.1)
// and MCData (TS 24.282 annex D.1). What it writes has the schema's form and
// order; what it does not know, it leaves as it came.
package info

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/internal/source"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Type returns the media type of a service's info body.
func Type(service tables.Service) string {
	return [...]string{tables.MCPTT: "application/vnd.3gpp.mcptt-info+xml", tables.MCData: "application/vnd.3gpp.mcdata-info+xml"}[service]
}

// Document is an info body.
type Document struct {
	service tables.Service
	xml     *etree.Document
	params  *etree.Element
	headers []string
}

// New returns a document without parameters.
func New(service tables.Service) *Document {
	d := &Document{service: service, xml: etree.NewDocument()}
	d.adopt(d.xml.CreateElement(service.String() + "info"))
	return d
}

// Of returns the info body among parts, or a new one if there is none.
func Of(service tables.Service, parts body.Parts) (*Document, error) {
	part := parts.Find(Type(service))
	if part == nil {
		return New(service), nil
	}
	root, err := ReadXML(part.Content)
	if err != nil {
		return nil, err
	}
	d := &Document{service: service, xml: etree.NewDocumentWithRoot(root), headers: part.Headers}
	d.adopt(d.xml.Root())
	return d, nil
}

func (d *Document) adopt(root *etree.Element) {
	if root.Space == "" && root.SelectAttr("xmlns") == nil {
		root.CreateAttr("xmlns", "urn:3gpp:ns:"+d.service.String()+"Info:1.0")
	}
	name := d.service.String() + "-Params"
	if d.params = root.SelectElement(name); d.params == nil {
		d.params = sibling(root, name)
		root.InsertChildAt(0, d.params)
	}
}

// sibling returns a new element in the namespace of e.
func sibling(e *etree.Element, name string) *etree.Element {
	created := etree.NewElement(name)
	created.Space = e.Space
	return created
}

// find looks wherever the checks do, so that nothing that they read survives Set.
func (d *Document) find(name string) (found []*etree.Element) {
	for _, child := range d.xml.Root().Child {
		if params, ok := child.(*etree.Element); ok && params.Tag == d.params.Tag {
			found = appendNamed(found, params, name)
		}
	}
	return found
}

func appendNamed(found []*etree.Element, parent *etree.Element, name string) []*etree.Element {
	for _, child := range parent.Child {
		if e, ok := child.(*etree.Element); ok && e.Tag == name {
			found = append(found, e)
		} else if ok && e.Tag == "anyExt" {
			found = appendNamed(found, e, name)
		}
	}
	return found
}

// Has reports whether the document has a parameter, even an empty one.
func (d *Document) Has(e Element) bool { return len(d.find(e.name(d.service))) > 0 }

// All returns the text of each copy of a parameter, wrapped or not.
func (d *Document) All(e Element) (texts []string) {
	for _, found := range d.find(e.name(d.service)) {
		var text strings.Builder
		collectText(found, &text)
		texts = append(texts, strings.TrimSpace(text.String()))
	}
	return texts
}

// Get returns the first of those, or "".
func (d *Document) Get(e Element) string { return append(d.All(e), "")[0] }

func collectText(e *etree.Element, text *strings.Builder) {
	for _, child := range e.Child {
		switch c := child.(type) {
		case *etree.CharData:
			text.WriteString(c.Data)
		case *etree.Element:
			collectText(c, text)
		}
	}
}

// Remove drops a parameter.
func (d *Document) Remove(e Element) *Document {
	for _, found := range d.find(e.name(d.service)) {
		found.Parent().RemoveChild(found)
	}
	return d
}

// IsTrue reports whether any copy of a parameter is true.
func (d *Document) IsTrue(e Element) bool {
	return slices.ContainsFunc(d.All(e), func(value string) bool { return strings.EqualFold(value, "true") || value == "1" })
}

// SetOrRemove is Set, or Remove for an empty value.
func (d *Document) SetOrRemove(e Element, value string) *Document {
	if value == "" {
		return d.Remove(e)
	}
	return d.Set(e, value)
}

// Copy returns a document that can be changed apart from this one.
func (d *Document) Copy() *Document {
	c := &Document{service: d.service, xml: d.xml.Copy(), headers: d.headers}
	c.adopt(c.xml.Root())
	return c
}

// In returns parts with this document in place of their info body.
func (d *Document) In(parts body.Parts) body.Parts {
	i := slices.IndexFunc(parts, func(p body.Part) bool { return p.Is(Type(d.service)) })
	if i < 0 {
		i = len(parts)
	}
	return slices.Insert(parts.Without(Type(d.service)), i, d.Part())
}

// Set gives a parameter a value, which is escaped as need be.
func (d *Document) Set(e Element, value string) *Document {
	d.Remove(e)
	created := sibling(d.params, e.name(d.service))
	if e.wrapper == "" {
		created.SetText(value)
	} else {
		created.CreateAttr("type", "Normal")
		wrapper := sibling(d.params, d.service.String()+e.wrapper)
		wrapper.SetText(value)
		created.AddChild(wrapper)
	}
	order := parameterOrder[d.service]
	rank := slices.Index(order, created.Tag)
	if rank < 0 {
		d.extensions().AddChild(created)
		return d
	}
	for _, later := range d.params.ChildElements() {
		if !slices.Contains(order[:rank], later.Tag) {
			d.params.InsertChildAt(later.Index(), created)
			return d
		}
	}
	d.params.AddChild(created)
	return d
}

func (d *Document) extensions() *etree.Element {
	extensions := d.params.SelectElement("anyExt")
	if extensions == nil {
		extensions = sibling(d.params, "anyExt")
		d.params.AddChild(extensions)
	}
	return extensions
}

// Part returns the document as a body part, in UTF-8.
func (d *Document) Part() body.Part {
	return body.Part{Type: Type(d.service), Headers: d.headers, Content: Serialise(d.xml)}
}

const declaration = `<?xml version="1.0" encoding="UTF-8"?>` + "\r\n"

// Serialise returns a document with its XML declaration.
func Serialise(document *etree.Document) []byte {
	out := bytes.NewBuffer(append(make([]byte, 0, 512), declaration...))
	for _, token := range document.Child {
		token.WriteTo(out, &document.WriteSettings)
	}
	return out.Bytes()
}

// ReadXML returns the root element of a document, in whatever encoding it is.
func ReadXML(content []byte) (*etree.Element, error) {
	text, err := source.Decode(content)
	if err != nil {
		return nil, err
	}
	read := etree.NewDocument()
	read.ReadSettings.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	if err := read.ReadFromBytes(text); err != nil {
		return nil, err
	}
	if read.Root() == nil {
		return nil, errors.New("the document has no root element")
	}
	return read.Root(), nil
}
