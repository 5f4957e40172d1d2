package spelling

import (
	"encoding/binary"
	"encoding/xml"
	"errors"
	"fmt"
	"html"
	"io"
	"strings"
	"unicode/utf16"
)

// Document respells a document in any of the encodings that a client may use.
func (s Speller) Document(doc string) string {
	root := s.aside() + s.elements(doc) + s.aside()
	declared := func(encoding string) string {
		quote := s.pick(`"`, "'")
		return "<?xml version=" + quote + "1.0" + quote + " encoding=" + quote + s.anyCase(encoding) + quote + s.pick("", " ") + "?>" + root
	}
	switch s.IntN(8) {
	case 0:
		return inUTF16(declared("UTF-16"), binary.BigEndian)
	case 1:
		return inUTF16(declared("UTF-16"), binary.LittleEndian)
	case 2:
		return declared("ISO-8859-1")
	}
	return s.pick("", "\ufeff") + s.pick(root, declared("UTF-8"))
}

// inUTF16 returns the text in that encoding, with its byte-order mark.
func inUTF16(text string, order binary.AppendByteOrder) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + text)) {
		out = order.AppendUint16(out, unit)
	}
	return string(out)
}

// aside returns markup that means nothing, some of which looks as if it did.
func (s Speller) aside() string {
	return s.pick("", "", "", "<!---->", `<!-- <entry uri="sip:x@y"/> -->`, "<?note <session-type>chat</session-type>?>")
}

func (s Speller) elements(doc string) string {
	prefix := s.pick("", "p", "ns0")
	qualified := func(name xml.Name) string {
		if name.Space == "" {
			name.Space = prefix
		}
		return strings.TrimPrefix(name.Space+":"+name.Local, ":")
	}
	var out string
	for d, depth, empty := xml.NewDecoder(strings.NewReader(doc)), 0, false; ; {
		token, err := d.RawToken()
		if errors.Is(err, io.EOF) {
			return out
		} else if err != nil {
			panic(err) // the lab's documents are sound
		}
		switch token := token.(type) {
		case xml.StartElement:
			out += "<" + qualified(token.Name) + s.attributes(token.Attr, prefix) + s.optionalSpace() + ">"
			depth++
		case xml.EndElement:
			if depth--; empty && s.oneIn(2) {
				out = strings.TrimSuffix(out, ">") + "/>"
			} else {
				out += s.aside() + "</" + qualified(token.Name) + s.optionalSpace() + ">"
			}
		case xml.CharData:
			if strings.TrimSpace(string(token)) == "" {
				out += s.optionalSpace() + s.aside()
			} else if depth > 0 {
				out += s.characters(string(token))
			}
		}
		_, empty = token.(xml.StartElement)
	}
}

// attributes moves the default namespace to the prefix, if there is one.
func (s Speller) attributes(attrs []xml.Attr, prefix string) string {
	var all []string
	for _, a := range attrs {
		name := strings.TrimPrefix(a.Name.Space+":"+a.Name.Local, ":")
		if name == "xmlns" && prefix != "" {
			name += ":" + prefix
		}
		quote := s.pick(`"`, "'")
		all = append(all, s.space()+name+s.optionalSpace()+"="+s.optionalSpace()+quote+s.references(a.Value)+quote)
	}
	return s.shuffled(all)
}

func (s Speller) characters(text string) (out string) {
	for len(text) > 0 {
		n := 1 + s.IntN(len(text))
		out += s.pick(s.references(text[:n]), "<![CDATA["+text[:n]+"]]>") + s.aside()
		text = text[n:]
	}
	return out
}

func (s Speller) references(text string) string {
	var out strings.Builder
	for _, r := range text {
		if s.oneIn(8) {
			fmt.Fprintf(&out, s.pick("&#%d;", "&#x%x;", "&#x%04X;"), r)
		} else {
			out.WriteString(html.EscapeString(string(r)))
		}
	}
	return out.String()
}
