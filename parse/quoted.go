package parse

import "unicode/utf8"

// skipQuoted returns the index after the quoted-string that opens at s[i], or
// -1 if it never closes (RFC 3261 25.1).
func skipQuoted(s []byte, i int) int {
	for i++; i < len(s); i++ {
		switch s[i] {
		case '"':
			return i + 1
		case '\\':
			i++
		}
	}
	return -1
}

// AppendUnquoted appends a value to dst. If it is a quoted-string, its quotes
// and escapes are removed and each fold becomes one space.
func AppendUnquoted(dst, value []byte) []byte {
	if len(value) < 2 || value[0] != '"' || value[len(value)-1] != '"' {
		return append(dst, value...)
	}
	return appendUnescaped(dst, value[1:len(value)-1])
}

func appendUnescaped(dst, text []byte) []byte {
	for i := 0; i < len(text); i++ {
		c := text[i]
		switch {
		case c == '\\' && i+1 < len(text):
			i++
			c = text[i]
		case c == '\r' || c == '\n':
			i = skip(text, i, space) - 1
			c = ' '
		}
		dst = append(dst, c)
	}
	return dst
}

// appendEscaped appends text as the inside of a quoted-string. The grammar has
// no way to write CR or LF, so each becomes a space, nor a byte outside UTF-8,
// which becomes U+FFFD.
func appendEscaped(dst []byte, text string) []byte {
	for _, c := range text {
		switch {
		case c == '\r' || c == '\n':
			dst = append(dst, ' ')
		case c == '"' || c == '\\' || c == 0x7f || c < ' ' && c != '\t':
			dst = append(dst, '\\', byte(c))
		default:
			dst = utf8.AppendRune(dst, c)
		}
	}
	return dst
}
