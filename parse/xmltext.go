package parse

import (
	"bytes"
	"unicode/utf8"
)

// AppendAttr appends the value of an attribute of the current element to dst,
// decoded and trimmed. An attribute without a prefix goes before one with the
// same local name and a prefix. A faulty or repeated one stops the walk.
func (x *XML) AppendAttr(dst []byte, name string) (_ []byte, found bool) {
	var value []byte
	exact := false
	for i, attrs := 0, x.attrs.in(x.doc); i < len(attrs); {
		n, v, end := nextAttr(attrs, i)
		switch {
		case string(n) == name && exact:
			x.fail(errXML)
			return dst, false
		case string(n) == name:
			value, exact = v, true
		case value == nil && string(localName(n)) == name && !hasPrefix(n, "xmlns:"):
			value = v
		}
		i = end
	}
	if value == nil {
		return dst, false
	}
	out, ok := appendCharacters(dst, value)
	if !ok {
		x.fail(errXML)
		return dst, false
	}
	return trimFrom(out, len(dst)), true
}

// AppendText reads the current element to its end and appends its text to dst,
// decoded and trimmed. The text may stand in the element itself or in a
// descendant, which covers both forms of TS 24.379's wrapped values.
//
// It reports false if tags divide the text into several pieces, so that it has
// no single reading, and if the document is faulty.
func (x *XML) AppendText(dst []byte) (_ []byte, ok bool) {
	if x.empty {
		return dst, x.err == nil
	}
	depth, pieces, piece := x.depth, 0, len(dst)
	for len(x.open) >= depth {
		switch x.step(&dst) {
		case endOfDocument:
			return dst[:piece], false
		case startTag, endTag:
			if dst = trimFrom(dst, piece); len(dst) > piece {
				pieces++
				piece = len(dst)
			}
		}
	}
	x.empty = true
	return dst, pieces <= 1
}

// trimFrom trims s[from:] in place.
func trimFrom(s []byte, from int) []byte {
	if len(s) == from || !is(s[from], space) && !is(s[len(s)-1], space) {
		return s
	}
	return append(s[:from], trim(s[from:])...)
}

// appendCharacters appends character data with its references replaced (XML 1.0
// sections 4.1 and 4.6).
func appendCharacters(dst, data []byte) ([]byte, bool) {
	if skipLong(data, 0, plainText) == len(data) {
		return append(dst, data...), true
	}
	for {
		n := bytes.IndexByte(data, '&')
		if n < 0 {
			return appendLines(dst, data), true
		}
		reference, rest, closed := bytes.Cut(data[n+1:], []byte(";"))
		r := resolveReference(reference)
		if !closed || !isXMLChar(r) {
			return dst, false
		}
		dst, data = utf8.AppendRune(appendLines(dst, data[:n]), r), rest
	}
}

// appendLines appends data with each line end as one LF (XML 1.0 2.11).
func appendLines(dst, data []byte) []byte {
	for {
		n := bytes.IndexByte(data, '\r')
		if n < 0 {
			return append(dst, data...)
		}
		if dst, data = append(dst, data[:n]...), data[n+1:]; !at(data, 0, '\n') {
			dst = append(dst, '\n')
		}
	}
}

// resolveReference returns 0 for a reference that it does not know.
func resolveReference(name []byte) rune {
	switch string(name) {
	case "lt":
		return '<'
	case "gt":
		return '>'
	case "amp":
		return '&'
	case "apos":
		return '\''
	case "quot":
		return '"'
	}
	base, digits := 16, []byte(nil)
	if hasPrefix(name, "#x") {
		digits = name[2:]
	} else if hasPrefix(name, "#") {
		base, digits = 10, name[1:]
	}
	r := 0
	for _, c := range digits {
		d := hexDigit(c)
		if r = r*base + d; d < 0 || d >= base || r > utf8.MaxRune {
			return 0
		}
	}
	return rune(r)
}

func isXMLChar(r rune) bool {
	return r == '\t' || r == '\n' || r == '\r' || r >= ' ' && r != 0xfffe && r != 0xffff && utf8.ValidRune(r)
}
