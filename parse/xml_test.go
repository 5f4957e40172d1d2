package parse_test

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/tocsin-mcx/tocsin/parse"
)

// outline walks a document, reading each attribute "a" and each element "t".
func outline(doc string) string {
	var x parse.XML
	var out []string
	for x.Reset([]byte(doc), parse.Limits{}); x.Next(); {
		item := fmt.Sprintf("%d%s", x.Depth(), x.Name())
		if value, ok := x.AppendAttr(nil, "a"); ok {
			item += "@" + string(value)
		}
		if string(x.Name()) == "t" {
			text, ok := x.AppendText(nil)
			if !ok {
				text = []byte("?")
			}
			item += "=" + string(text)
		}
		out = append(out, item)
	}
	if x.Err() != nil {
		return x.Err().Error()
	}
	return strings.Join(out, " ")
}

func TestXML(t *testing.T) {
	const malformed = "Malformed XML"
	for doc, want := range map[string]string{
		`<r><e/><e><t>x</t></e><t/></r>`:                          "1r 2e 2e 3t=x 2t=",
		`<p:r xmlns:p="u" xmlns:a="v"><p:t >x</p:t ></p:r>`:       "1r 2t=x",
		"\xef\xbb\xbf<?xml version='1.0'?><!-- <t> --><r/><?p?> ": "1r",
		`<r b='">' a = ' &lt;&#65;&#x42;&apos;'/>`:                "1r@<AB'",
		`<r p:a="1" a="2"><e p:a="3"/></r>`:                       "1r@2 2e@3",
		"<t>\r\n a<!-- c --> <![CDATA[<&]]>&#xe9;<?p?>\t</t>":     "1t=a <&é",
		"<t a='1\r\n2'>a\r\nb\rc<![CDATA[\r\n]]>&#13;d</t>":       "1t@1\n2=a\nb\nc\n\rd",
		`<r><t type="Normal"> <w> x </w> </t><e/></r>`:            "1r 2t=x 2e",
		`<r><t><w>x</w><w>y</w></t><t>x<e/>y</t></r>`:             "1r 2t=? 2t=?",
		`<r><e>AT&T, which nobody reads</e></r>`:                  "1r 2e",
		"<?xml version='1.0' encoding='ISO-8859-1'?><t>\xe9</t>":  "1t=é",
		`<?xml version="1.0" encoding="utf-16"?><t>é</t>`:         "1t=é",
		`<?xml version="1.0" encoding="KOI8-R"?><t>é</t>`:         "Unsupported XML Encoding",
		`<!DOCTYPE r [<!ENTITY e "x">]><r/>`:                      "DTD Not Allowed",
		strings.Repeat("<e>", 33):                                 "XML Nested Too Deeply",
		strings.Repeat("<e>", 32):                                 malformed,
		``:                                                        malformed,
		`<r></rr>`:                                                malformed,
		`<r></r><r/>`:                                             malformed,
		`<r/>text`:                                                malformed,
		`<r a=1/>`:                                                malformed,
		`<r a="1" a="1"/>`:                                        malformed,
		`<r><!-- </r>`:                                            malformed,
		`<t>&e;</t>`:                                              malformed,
		`<t>&#0;</t>`:                                             malformed,
		`<t>&#x110000;</t>`:                                       malformed,
	} {
		if got := outline(doc); got != want {
			t.Errorf("%s: %q, want %q", doc, got, want)
		}
	}
}

func TestXMLInUTF16(t *testing.T) {
	for _, order := range []unicode.Endianness{unicode.BigEndian, unicode.LittleEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			doc, err := unicode.UTF16(order, mark).NewEncoder().String(`<?xml version="1.0" encoding="UTF-16"?><t>é🚒</t>`)
			if err != nil {
				t.Fatal(err)
			}
			if got := outline(doc + "\r\n"); got != "1t=é🚒" {
				t.Errorf("%q: %s", doc[:4], got)
			}
		}
	}
}
