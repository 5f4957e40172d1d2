package source_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/tocsin-mcx/tocsin/internal/source"
)

func read(t *testing.T, content string, limit int) (string, error) {
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	text, err := source.ReadText(path, limit)
	return string(text), err
}

func TestTextAsPeopleSaveIt(t *testing.T) {
	const text = "<?xml version='1.0' encoding='UTF-16'?>\n<a>Jürgen</a>\n"
	for name, coding := range map[string]encoding.Encoding{
		"UTF-8":                 unicode.UTF8,
		"UTF-8 with a mark":     unicode.UTF8BOM,
		"UTF-16 LE":             unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16 BE":             unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16 without a mark": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-32":                utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"Latin-1":               charmap.ISO8859_1,
	} {
		for _, lineEnd := range []string{"\n", "\r\n", "\r"} {
			saved, err := coding.NewEncoder().String(strings.ReplaceAll(text, "\n", lineEnd))
			if err != nil {
				t.Fatal(err)
			}
			if got, err := read(t, saved, 1000); got != text {
				t.Errorf("%s with %q: %q, %v", name, lineEnd, got, err)
			}
		}
	}
}

func TestDeclaredEncoding(t *testing.T) {
	if got, _ := read(t, "<?xml version='1.0' encoding='ISO-8859-2'?>\xb3", 1000); !strings.HasSuffix(got, "ł") {
		t.Errorf("%q", got)
	}
	if _, err := read(t, "<?xml version='1.0' encoding='runes'?>\xb3", 1000); err == nil || !strings.Contains(err.Error(), `"runes"`) {
		t.Errorf("an unknown encoding: %v", err)
	}
}

func TestSizeLimit(t *testing.T) {
	if _, err := read(t, "12345", 5); err != nil {
		t.Error(err)
	}
	if _, err := read(t, "123456", 5); err == nil {
		t.Error("a file beyond the limit is read")
	}
}
