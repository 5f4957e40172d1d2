package parse

import (
	"bytes"
	"encoding/base64"
	"slices"
)

// Decode returns the content of a part of b with its Content-Transfer-Encoding
// undone (RFC 2045 section 6). The result is valid until the next Scan.
func (b *Body) Decode(p *Part) ([]byte, error) {
	from := len(b.scratch)
	switch coding := p.transfer; {
	case p.twoTransfers:
		return nil, errTransfer
	case len(coding) == 0, EqualFold(coding, "binary"), EqualFold(coding, "8bit"), EqualFold(coding, "7bit"):
		return p.Content, nil
	case EqualFold(coding, "quoted-printable"):
		b.scratch = appendQuotedPrintable(b.scratch, p.Content)
		return b.scratch[from:], nil
	case EqualFold(coding, "base64"):
		return b.decodeBase64(p.Content)
	}
	return nil, errTransfer
}

func (b *Body) decodeBase64(content []byte) ([]byte, error) {
	// Room for the text without its white space, and for what that decodes to.
	b.scratch = slices.Grow(b.scratch, 2*len(content))
	from := len(b.scratch)
	// Padding within the text is left for the decoder to refuse: some readers stop
	// there and others go on.
	for text := bytes.TrimRight(content, "= \t\r\n"); len(text) > 0; {
		n := max(skipLong(text, 0, visible), 1)
		if !is(text[0], space) {
			b.scratch = append(b.scratch, text[:n]...)
		}
		text = text[n:]
	}
	end := len(b.scratch)
	decoded, err := base64.RawStdEncoding.AppendDecode(b.scratch, b.scratch[from:])
	if err != nil {
		return nil, errTransfer
	}
	b.scratch = decoded
	return decoded[end:], nil
}

func appendQuotedPrintable(dst, content []byte) []byte {
	for pos := 0; pos < len(content); {
		end, next := endOfLine(content, pos)
		line, lineEnd := trimRight(content[pos:end]), content[end:next]
		if at(line, len(line)-1, '=') {
			line, lineEnd = line[:len(line)-1], nil
		}
		for i := 0; i < len(line); i++ {
			c := line[i]
			if c == '=' {
				// RFC 2045 6.7 advises keeping an "=" that begins no escape.
				if escaped, ok := hexByte(line, i+1); ok {
					c = escaped
					i += 2
				}
			}
			dst = append(dst, c)
		}
		dst = append(dst, lineEnd...)
		pos = next
	}
	return dst
}
