package document

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
)

// element is a node of a document, by its local name: real documents get their
// namespaces wrong too often for those to count.
type element struct {
	name, space string
	line        int
	attrs       []xml.Attr
	text        []byte
	children    []*element
	// read is set once its name has been asked for, and meant to a name close to it.
	read  bool
	meant string
}

// lineError is a fault that stops the reading of a document.
type lineError struct {
	line int
	msg  string
}

func (e *lineError) Error() string { return e.msg }

// readTree reads a document that is in UTF-8, whatever it declares.
func readTree(text []byte, maxDepth int) (*element, *lineError) {
	decoder := xml.NewDecoder(bytes.NewReader(text))
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	document := &element{}
	open := []*element{document}
	for {
		line, _ := decoder.InputPos()
		token, err := decoder.Token()
		if err != nil {
			return endOfTree(document, line, err)
		}
		parent := open[len(open)-1]
		switch t := token.(type) {
		case xml.StartElement:
			if len(open) > maxDepth {
				return nil, &lineError{line, fmt.Sprintf("elements are nested more than %d deep", maxDepth)}
			}
			if parent == document && len(document.children) > 0 {
				return nil, &lineError{line, "a second root element begins here; a file holds one document"}
			}
			e := &element{name: t.Name.Local, space: t.Name.Space, line: line, attrs: t.Attr}
			parent.children, open = append(parent.children, e), append(open, e)
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.CharData:
			if blank := len(bytes.TrimSpace(t)) == 0; parent == document && !blank {
				return nil, &lineError{line, "not valid XML: text outside the root element"}
			} else if !blank || len(parent.text) > 0 {
				parent.text = append(parent.text, t...)
			}
		case xml.Directive:
			return nil, &lineError{line, "a DTD is not allowed"}
		}
	}
}

func endOfTree(document *element, line int, err error) (*element, *lineError) {
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		return nil, &lineError{syntax.Line, "not valid XML: " + syntax.Msg}
	}
	if !errors.Is(err, io.EOF) {
		return nil, &lineError{line, "not valid XML: " + strings.TrimPrefix(err.Error(), "xml: ")}
	}
	if len(document.children) == 0 {
		return nil, &lineError{1, "the file has no root element"}
	}
	return document.children[0], nil
}

// all returns the elements at a path of names below e. A step may offer several
// names, as "a|b". One that ends in "?" may be left out.
func (e *element) all(path ...string) (found []*element) {
	if len(path) == 0 {
		return []*element{e}
	}
	names, optional := strings.CutSuffix(path[0], "?")
	if optional {
		found = e.all(path[1:]...)
	}
	for _, child := range e.children {
		for name := range strings.SplitSeq(names, "|") {
			if strings.EqualFold(child.name, name) {
				child.read, found = true, append(found, child.all(path[1:]...)...)
			} else if !child.read && resembles(child.name, name) {
				child.meant = name
			}
		}
	}
	return found
}

func (e *element) attr(name string) (value string, found bool) {
	for _, a := range e.attrs {
		if strings.EqualFold(a.Name.Local, name) && a.Name.Space != "xmlns" {
			return strings.TrimSpace(a.Value), true
		}
	}
	return "", false
}

func (e *element) value() string { return string(bytes.TrimSpace(e.text)) }
