package protect

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/beevik/etree"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/internal/source"
)

// These stand in for the errors of encoding/xml, which quote the input.
var (
	errMalformed = errors.New("malformed XML")
	errDTD       = errors.New("XML with a DTD")
	errDepth     = errors.New("XML nested beyond the limit")
)

// readDocument parses the content of a part, in any encoding.
func readDocument(content []byte, maxDepth int) (*etree.Document, error) {
	text, err := source.Decode(content)
	if err != nil {
		return nil, errors.New("XML in an unsupported encoding")
	}
	doc := etree.NewDocument()
	if err := readInto(&doc.Element, text, maxDepth); err != nil {
		return nil, err
	}
	if !isDocument(doc) {
		return nil, errMalformed
	}
	return doc, nil
}

func isDocument(doc *etree.Document) bool {
	return len(doc.ChildElements()) == 1 && strings.TrimSpace(textOf(&doc.Element)) == ""
}

// readInto parses UTF-8 content into children of top, without the XML
// declaration. The reader of etree would accept a DTD and repeated attributes.
func readInto(top *etree.Element, text []byte, maxDepth int) error {
	d := xml.NewDecoder(bytes.NewReader(text))
	d.CharsetReader = func(_ string, converted io.Reader) (io.Reader, error) { return converted, nil }
	for at, depth := top, 0; ; {
		start := d.InputOffset()
		token, err := d.RawToken()
		if errors.Is(err, io.EOF) && depth == 0 {
			return nil
		}
		if err != nil {
			return errMalformed
		}
		switch t := token.(type) {
		case xml.StartElement:
			if depth++; depth > maxDepth {
				return errDepth
			}
			at = at.CreateElement("")
			at.Space, at.Tag = t.Name.Space, t.Name.Local
			if err := setAttrs(at, t.Attr, text[start:d.InputOffset()]); err != nil {
				return err
			}
		case xml.EndElement:
			if depth == 0 || at.Space != t.Name.Space || at.Tag != t.Name.Local {
				return errMalformed
			}
			at, depth = at.Parent(), depth-1
		case xml.CharData:
			at.CreateText(string(t))
		case xml.Comment:
			at.CreateComment(string(t))
		case xml.ProcInst:
			if t.Target != "xml" {
				at.CreateProcInst(t.Target, string(t.Inst))
			}
		case xml.Directive:
			return errDTD
		}
	}
}

var toSpaces = strings.NewReplacer("\t", " ", "\n", " ")

func setAttrs(e *etree.Element, attrs []xml.Attr, tag []byte) error {
	// XML 1.0 section 3.3.3, which encoding/xml omits. White space that comes
	// from a character reference stays, and cannot be told apart afterwards.
	normalise := !bytes.Contains(tag, []byte("&#"))
	seen := make(map[xml.Name]bool, len(attrs))
	for _, a := range attrs {
		if seen[a.Name] {
			return errMalformed
		}
		seen[a.Name] = true
		if normalise {
			a.Value = toSpaces.Replace(a.Value)
		}
		e.Attr = append(e.Attr, etree.Attr{Space: a.Name.Space, Key: a.Name.Local, Value: a.Value})
	}
	return nil
}

// appendContent serialises the children of e.
func appendContent(dst []byte, e *etree.Element) []byte {
	out := bytes.NewBuffer(dst)
	for _, child := range e.Child {
		child.WriteTo(out, &etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true})
	}
	return out.Bytes()
}

var charsetParam = regexp.MustCompile(`(?i)(;\s*charset\s*=\s*)("[^"]*"|[^;\s]*)`)

// rewrite makes doc the content of p, in UTF-8 whatever p was in.
func rewrite(p *body.Part, doc *etree.Document) {
	// A character reference, as a CR would become, may not stand outside the root.
	for _, child := range doc.Child {
		if space, ok := child.(*etree.CharData); ok {
			space.Data = "\n"
		}
	}
	p.Content = appendContent([]byte(`<?xml version="1.0" encoding="UTF-8"?>`), &doc.Element)
	p.Type = charsetParam.ReplaceAllString(p.Type, "${1}UTF-8")
}

// only follows a path of local names, each of which must occur once: with two,
// this package and the sender could mean different ones.
func only(e *etree.Element, path ...string) (*etree.Element, error) {
	for _, name := range path {
		found := e.SelectElements(name)
		if len(found) != 1 {
			return nil, fmt.Errorf("%s occurs %d times, not once", name, len(found))
		}
		e = found[0]
	}
	return e, nil
}

// base64At returns the value of the only element at the path.
func base64At(e *etree.Element, path ...string) ([]byte, error) {
	e, err := only(e, path...)
	if err != nil {
		return nil, err
	}
	value, err := decodeBase64(textOf(e))
	if err != nil {
		return nil, fmt.Errorf("%s is not base64", e.Tag)
	}
	return value, nil
}

// requireAlgorithm pins the algorithm of a child of e. None of those in use
// takes a parameter; HMACOutputLength would let a forger shorten the MAC.
func requireAlgorithm(e *etree.Element, name, algorithm string) error {
	method, err := only(e, name)
	if err != nil {
		return err
	}
	if attr(method, "Algorithm") != algorithm {
		return fmt.Errorf("%s is not %s", name, algorithm)
	}
	if method.SelectElement("HMACOutputLength") != nil {
		return errors.New("HMACOutputLength is not allowed")
	}
	return nil
}

// attr returns an attribute without a prefix; SelectAttr would match any prefix.
func attr(e *etree.Element, name string) string {
	for _, a := range e.Attr {
		if a.Space == "" && a.Key == name {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

func isNamespace(a etree.Attr) bool { return a.Space == "xmlns" || a.Space == "" && a.Key == "xmlns" }

func textOf(e *etree.Element) string {
	var text strings.Builder
	for _, child := range e.Child {
		if data, ok := child.(*etree.CharData); ok {
			text.WriteString(data.Data)
		}
	}
	return text.String()
}

// isText reports whether XML can hold the bytes (XML 1.0 section 2.2).
func isText(text []byte) bool {
	return utf8.Valid(text) && !bytes.ContainsFunc(text, func(r rune) bool {
		return r < ' ' && r != '\t' && r != '\n' && r != '\r' || r == 0xfffe || r == 0xffff
	})
}
