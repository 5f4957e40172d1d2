package source

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// DefaultLimit is the size, in bytes, beyond which a file is refused.
const DefaultLimit = 8 << 20

// ReadText returns a text file as UTF-8 with LF line ends, however it was saved.
func ReadText(path string, limit int) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, Cause(err)
	}
	defer file.Close()
	var data bytes.Buffer
	if _, err := data.ReadFrom(io.LimitReader(file, int64(limit)+1)); err != nil {
		return nil, Cause(err)
	}
	if data.Len() > limit {
		return nil, fmt.Errorf("the file is larger than the limit of %d bytes", limit)
	}
	text, err := Decode(data.Bytes())
	if bytes.IndexByte(text, '\r') >= 0 {
		text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	}
	return text, err
}

// Decode converts text to UTF-8 without a byte-order mark.
//
// A mark decides, then the zero bytes of UTF-16, then being valid UTF-8: editors
// convert a file and leave its XML declaration as it was. Only then does that
// declaration count. What is left is read as Windows-1252, which covers Latin-1.
func Decode(data []byte) ([]byte, error) {
	coding := Wide(data)
	if coding == nil {
		if data = bytes.TrimPrefix(data, byteOrderMark); utf8.Valid(data) {
			return data, nil
		}
		var err error
		if coding, err = declaredEncoding(data); err != nil {
			return nil, err
		}
	}
	text, err := coding.NewDecoder().Bytes(data)
	return bytes.TrimPrefix(text, byteOrderMark), err
}

var byteOrderMark = []byte("\ufeff")

// Wide returns the encoding of text in UTF-16 or UTF-32, and nil for any other.
func Wide(data []byte) encoding.Encoding {
	switch start := string(data[:min(len(data), 4)]); {
	case len(start) < 2:
		return nil
	case start == "\xff\xfe\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case start == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case start[:2] == "\xff\xfe", start[0] != 0 && start[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case start[:2] == "\xfe\xff", start[0] == 0 && start[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

var xmlDeclaration = regexp.MustCompile(`^\s*<\?xml[^>]*\sencoding\s*=\s*["']([^"']+)["']`)

func declaredEncoding(data []byte) (encoding.Encoding, error) {
	match := xmlDeclaration.FindSubmatch(data)
	if match == nil || strings.HasPrefix(strings.ToLower(string(match[1])), "utf") {
		return charmap.Windows1252, nil
	}
	coding, err := ianaindex.IANA.Encoding(string(match[1]))
	if err != nil || coding == nil {
		return nil, fmt.Errorf("the encoding %q is not supported: save the file as UTF-8", match[1])
	}
	return coding, nil
}
