package parse

import (
	"unicode/utf16"
	"unicode/utf8"
)

// usualDeclaration is what nearly every XML library writes.
const usualDeclaration = `<?xml version="1.0" encoding="UTF-8"?>`

// decode returns the document in UTF-8, without a byte-order mark (XML 1.0
// appendix F).
func (x *XML) decode(doc []byte) ([]byte, error) {
	switch {
	case hasPrefix(doc, "\xff\xfe"):
		return x.fromUTF16(doc[2:], littleEndian), nil
	case hasPrefix(doc, "\xfe\xff"):
		return x.fromUTF16(doc[2:], bigEndian), nil
	case hasPrefix(doc, "<\x00"):
		return x.fromUTF16(doc, littleEndian), nil
	case hasPrefix(doc, "\x00<"):
		return x.fromUTF16(doc, bigEndian), nil
	}
	if doc = doc[skip(doc, 0, space):]; hasPrefix(doc, "\xef\xbb\xbf") {
		return doc[3:], nil
	}
	if hasPrefix(doc, usualDeclaration) {
		return doc[len(usualDeclaration):], nil
	}
	switch name := declaredEncoding(doc); {
	case name == nil, EqualFold(name, "utf-8"):
		return doc, nil
	case EqualFold(name, "iso-8859-1"), EqualFold(name, "latin1"):
		x.utf8 = x.utf8[:0]
		for _, c := range doc {
			x.utf8 = utf8.AppendRune(x.utf8, rune(c))
		}
		return x.utf8, nil
	case EqualFold(name, "utf8"), EqualFold(name, "utf-16"), isASCII(doc):
		// Some writers declare the UTF-16 of their own strings and send UTF-8.
		// And ASCII reads the same whatever is declared.
		return doc, nil
	}
	return nil, errXMLCoding
}

func declaredEncoding(doc []byte) []byte {
	if !hasPrefix(doc, "<?xml") {
		return nil
	}
	for i := len("<?xml"); ; {
		name, value, end := nextAttr(doc, i)
		if name == nil || string(name) == "encoding" {
			return value
		}
		i = end
	}
}

func isASCII(doc []byte) bool {
	for _, c := range doc {
		if c >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

// The orders of UTF-16, by the place of the low byte.
const littleEndian, bigEndian = 0, 1

func (x *XML) fromUTF16(doc []byte, low int) []byte {
	unit := func(doc []byte) rune { return rune(doc[low&1]) | rune(doc[^low&1])<<8 }
	x.utf8 = x.utf8[:0]
	// A line end in single bytes may follow, from whoever built the multipart.
	for len(doc) >= 2 && string(doc) != "\r\n" {
		r := unit(doc)
		if doc = doc[2:]; utf16.IsSurrogate(r) && len(doc) >= 2 {
			if pair := utf16.DecodeRune(r, unit(doc)); pair != utf8.RuneError {
				r, doc = pair, doc[2:]
			}
		}
		x.utf8 = utf8.AppendRune(x.utf8, r)
	}
	return x.utf8
}
