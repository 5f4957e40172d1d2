package fuzz

import (
	"bytes"
	"encoding/base64"
	"errors"
	"io"
	"mime/multipart"
	"mime/quotedprintable"
	"regexp"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/fuzz/internal/abnf"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/lab/spelling"
	"github.com/tocsin-mcx/tocsin/parse"
)

// boundary is the outer one of grammar/multipart.abnf.
const (
	boundary  = "b 1"
	mixedType = `c: multipart/mixed;boundary="` + boundary + `"`
)

func scanBody(t *testing.T, fields string, content []byte) (*parse.Body, error) {
	var (
		m parse.Message
		b parse.Body
	)
	text := guarded(t, append([]byte("INFO sip:h SIP/2.0\r\n"+fields+"\r\n\r\n"), content...))
	limits := parse.Limits{MessageBytes: len(text), BodyParts: len(text)}
	accepted(t, text, m.Scan(text, limits))
	return &b, b.Scan(&m, limits)
}

func TestGeneratedMultiparts(t *testing.T) {
	eachSample(t, "multipart-body", func(n *abnf.Node, text []byte) {
		b, err := scanBody(t, mixedType, text)
		accepted(t, text, err)
		want := n.All("body-part")
		if same(t, "parts", len(b.Parts()), len(want)); t.Failed() {
			return
		}
		for i, part := range b.Parts() {
			sameText(t, "type", part.Type.Type, want[i].Find("m-type"))
			sameText(t, "subtype", part.Type.Subtype, want[i].Find("m-subtype"))
			sameText(t, "Content-ID", part.ID, want[i].Find("content-id"))
			sameText(t, "content", part.Content, want[i].Find("content"))
		}
	})
}

func FuzzBody(f *testing.F) {
	call := lab.Body(lab.Call(lab.Officer, "private", lab.Driver).Parts...).Content
	encoded := "--lab\r\nContent-Type: a/b\r\nContent-Transfer-Encoding: base64\r\n\r\neA==\r\n" +
		"--lab\r\nContent-Type: a/b\r\nContent-Transfer-Encoding: quoted-printable\r\n\r\n=78\r\n--lab--"
	rename := strings.NewReplacer("--lab", "--"+boundary).Replace
	fuzzBytes(f, samples("multipart-body", rename(call), rename(encoded)), func(t *testing.T, data []byte) {
		b, err := scanBody(t, mixedType, data)
		if err != nil {
			return
		}
		// Decoding one part must leave alone what an earlier call returned.
		first, _, _ := b.Find("a/b")
		kept := string(first)
		var contents []string
		for _, part := range b.Parts() {
			if decoded, err := b.Decode(&part); err == nil && len(decoded) > len(part.Content) {
				t.Errorf("%q grows to %q", part.Content, decoded)
			}
			contents = append(contents, string(part.Content))
		}
		same(t, "an earlier result", string(first), kept)
		if want, ok := readWithMultipart(data); ok {
			sameList(t, "contents", contents, want)
		}
	})
}

// Package multipart differs on purpose. It does not flatten nested parts, lets
// the first delimiter decide between CRLF and LF where we take either, and does
// not know a delimiter with a stray CR, or an indented first one. It also ends
// a part at a line that merely begins like a delimiter, and reads a delimiter
// within a part's header as a field.
var readOtherwise = regexp.MustCompile(`(?i:multipart)|(^|[^\r])\n|^\s+--|(^|\n)--` + boundary + `(--[ \t]*[^ \t\r]|[ \t]+[^ \t\r]|[- \t]*\r([^\n]|$))`)

func readWithMultipart(data []byte) (contents []string, ok bool) {
	if readOtherwise.Match(data) {
		return nil, false
	}
	for r := multipart.NewReader(bytes.NewReader(data), boundary); ; {
		part, err := r.NextRawPart()
		if err != nil {
			// A wrapped EOF stands for a body that was cut off.
			return contents, errors.Is(err, io.EOF) && errors.Unwrap(err) == nil
		}
		content, err := io.ReadAll(part)
		if err != nil {
			return nil, false
		}
		for name := range part.Header {
			if strings.HasPrefix(name, "--") {
				return nil, false
			}
		}
		contents = append(contents, string(content))
	}
}

func decode(t *testing.T, coding string, content []byte) ([]byte, error) {
	b, err := scanBody(t, "c: a/b\r\nContent-Transfer-Encoding: "+coding, content)
	accepted(t, content, err)
	decoded, _, err := b.Find("a/b")
	return decoded, err
}

func FuzzQuotedPrintable(f *testing.F) {
	fuzzBytes(f, samples("content", "a=3Db=\r\nc \r\n=e9=\n=x"), func(t *testing.T, data []byte) {
		got, err := decode(t, "quoted-printable", spelling.QuotedPrintable(data))
		accepted(t, data, err)
		same(t, "round trip", string(got), string(data))

		got, err = decode(t, "quoted-printable", data)
		accepted(t, data, err)
		// A body of white space alone counts as no body.
		want, err := io.ReadAll(quotedprintable.NewReader(bytes.NewReader(data)))
		if err == nil && len(words(string(data))) > 0 {
			same(t, "decoded", string(got), string(want))
		}
	})
}

// Unlike package base64, Decode takes any white space and any amount of padding.
func FuzzBase64(f *testing.F) {
	fuzzBytes(f, samples("content", "aGVs\r\n bG8=", "aGVsbG8", "YQ==YQ=="), func(t *testing.T, data []byte) {
		got, err := decode(t, "base64", base64.StdEncoding.AppendEncode(nil, data))
		accepted(t, data, err)
		same(t, "round trip", string(got), string(data))

		got, err = decode(t, "base64", data)
		want, fault := base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.Join(words(string(data)), ""), "="))
		if same(t, "accepted", err == nil, fault == nil); fault == nil {
			same(t, "decoded", string(got), string(want))
		}
	})
}
