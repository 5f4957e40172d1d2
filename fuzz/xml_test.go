package fuzz

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/lab/spelling"
	"github.com/tocsin-mcx/tocsin/parse"
)

type element struct {
	xml.StartElement
	depth  int
	pieces []string // the texts between tags, at any depth within it
}

var (
	unspacedAttribute = regexp.MustCompile(`^(?:[^"']|"[^"]*"|'[^']*')*(?:"[^"]*"|'[^']*')[^\s/>]`)
	closedQuotes      = regexp.MustCompile(`^(?:[^"']|"[^"]*"|'[^']*')*$`)
	spacedEncoding    = regexp.MustCompile(`encoding(\s|=\s)|encoding(?s:.*)encoding`)
)

// readWithEncodingXML reports false for a document that encoding/xml refuses, is
// beyond our limits (a DTD, depth), or is ill-formed in a way that encoding/xml
// overlooks: see [overlooked].
func readWithEncodingXML(doc []byte) (elements []*element, ok bool) {
	doc = bytes.TrimPrefix(doc, []byte("\ufeff"))
	var (
		open []*element
		text string
	)
	for d := xml.NewDecoder(bytes.NewReader(doc)); ; {
		from := d.InputOffset()
		token, err := d.RawToken()
		if err != nil {
			return elements, errors.Is(err, io.EOF) && len(open) == 0 && len(elements) > 0
		}
		if overlooked(token, doc[from:d.InputOffset()], len(open)) {
			return nil, false
		}
		switch token := token.(type) {
		case xml.CharData:
			text += string(token)
		case xml.StartElement:
			if len(open) == 0 && len(elements) > 0 || len(open) == (parse.Limits{}).WithDefaults().XMLDepth {
				return nil, false
			}
			addPiece(open, text)
			e := &element{StartElement: token.Copy(), depth: len(open) + 1}
			elements, open, text = append(elements, e), append(open, e), ""
		case xml.EndElement:
			if len(open) == 0 || open[len(open)-1].Name != token.Name {
				return nil, false
			}
			addPiece(open, text)
			open, text = open[:len(open)-1], ""
		}
	}
}

func addPiece(open []*element, text string) {
	if text = strings.Trim(text, whiteSpace); text != "" {
		for _, e := range open {
			e.pieces = append(e.pieces, text)
		}
	}
}

// overlooked finds what XML 1.0 or its namespaces forbid and encoding/xml lets
// pass: text outside the root, a reference to a surrogate, a colon at the edge
// of a name, and attributes that repeat or touch. encoding/xml also misses an
// encoding that is declared with spaces, or without its closing quote.
func overlooked(token xml.Token, raw []byte, depth int) bool {
	surrogate := func(text string) bool { return strings.Count(text, "\ufffd") > bytes.Count(raw, []byte("\ufffd")) }
	switch token := token.(type) {
	case xml.Directive:
		return true
	case xml.ProcInst:
		return token.Target == "xml" && (spacedEncoding.Match(raw) || !closedQuotes.Match(raw))
	case xml.CharData:
		return depth == 0 && len(words(string(raw))) > 0 || surrogate(string(token))
	case xml.StartElement:
		var all string
		for i, a := range token.Attr {
			all += a.Value
			if strings.Contains(a.Name.Local, ":") || slices.ContainsFunc(token.Attr[:i], func(b xml.Attr) bool { return a.Name == b.Name }) {
				return true
			}
		}
		return strings.Contains(token.Name.Local, ":") || unspacedAttribute.Match(raw) || surrogate(all)
	}
	return false
}

// attr finds an attribute as AppendAttr promises to.
func (e *element) attr(name string) (value string, found bool) {
	for _, a := range e.Attr {
		if a.Name.Local == name && a.Name.Space != "xmlns" && (a.Name.Space == "" || !found) {
			value, found = strings.Trim(a.Value, whiteSpace), true
		}
	}
	return value, found
}

func FuzzXML(f *testing.F) {
	seeds := []string{
		"<r a='1\r\n2' p:a='3' xmlns:b='u'>a\r\nb\rc<![CDATA[<\r\n]]>&#13;<?p?><!-- --><e/>&lt;</r>",
		"<?xml version='1.0' encoding='latin1'?><r>\xe9</r>", "<!DOCTYPE r><r/>", `<?xml encoding="x?><r a="b"/>`,
	}
	for i, part := range []lab.Part{lab.Credentials(lab.Officer, "a&b"), lab.List(lab.Users...), lab.Settings(lab.Officer, "manual")} {
		seeds = append(seeds, part.Content)
		for seed := range seedSamples / 3 {
			seeds = append(seeds, spelling.New(uint64(3*seed+i)).Document(part.Content))
		}
	}
	fuzzBytes(f, seeds, func(t *testing.T, data []byte) {
		var x parse.XML
		for x.Reset(data, parse.Limits{}); x.Next(); {
			if x.AppendAttr(nil, "type"); x.Depth() > 1 {
				x.AppendText(nil)
			}
		}
		same(t, "Next after the end", x.Next(), false)
		if elements, ok := readWithEncodingXML(data); ok {
			compareElements(t, data, elements)
			compareTexts(t, data, elements)
		}
	})
}

func compareElements(t *testing.T, doc []byte, elements []*element) {
	var x parse.XML
	x.Reset(doc, parse.Limits{})
	for _, e := range elements {
		if !x.Next() {
			t.Fatalf("%s is missing: %v", e.Name.Local, x.Err())
		}
		same(t, "name", string(x.Name()), e.Name.Local)
		same(t, "depth", x.Depth(), e.depth)
		for _, a := range e.Attr {
			got, found := x.AppendAttr(nil, a.Name.Local)
			want, wanted := e.attr(a.Name.Local)
			same(t, a.Name.Local+" is found", found, wanted)
			same(t, a.Name.Local, string(got), want)
		}
	}
	same(t, "another element", x.Next(), false)
	accepted(t, doc, x.Err())
}

// AppendText passes over descendants, so each depth takes a walk of its own.
func compareTexts(t *testing.T, doc []byte, elements []*element) {
	var x parse.XML
	for depth := 1; slices.ContainsFunc(elements, func(e *element) bool { return e.depth == depth }); depth++ {
		x.Reset(doc, parse.Limits{})
		for _, e := range elements {
			if e.depth > depth {
				continue
			}
			if same(t, "Next", x.Next(), true); e.depth < depth {
				continue
			}
			got, ok := x.AppendText(nil)
			if same(t, e.Name.Local+" has one text", ok, len(e.pieces) <= 1); ok {
				same(t, "text of "+e.Name.Local, string(got), strings.Join(e.pieces, ""))
			}
		}
	}
}
