package parse_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/parse"
)

func scanBody(t *testing.T, contentType, content string) (*parse.Body, error) {
	t.Helper()
	var b parse.Body
	return &b, b.Scan(scan(t, "INFO sip:a SIP/2.0\r\nc: "+contentType+"\r\n\r\n"+content), parse.Limits{})
}

func TestBodyFind(t *testing.T) {
	const mixed = "multipart/mixed;boundary=b"
	for _, c := range []struct{ name, contentType, content, want, fault string }{
		{name: "not multipart", contentType: "A/B ; charset=x", content: "x\n", want: "x\r\n"},
		{name: "quoted boundary", contentType: `Multipart/Mixed; x=y; Boundary="b \1";`, content: "--b 1\nContent-Type: a/b\n\nx\n--b 1--", want: "x"},
		{name: "preamble, padding and epilogue", content: "hello\n--b \t\nContent-Type: a/b\n\nx\n--b-- \nbye", want: "x"},
		{name: "white space around", content: "\n  --b\nContent-Type: a/b\n\nx\n--b--\n\n", want: "x"},
		{name: "part headers in any order", content: "--b\nContent-Length: 1\ncontent-type :\n a/b\nContent-Length: 1\n\nxyz\n--b--", want: "xyz"},
		{name: "lines like a delimiter", content: "--b\nContent-Type: a/b\n\n--bb\n --b\n--b--x\n--b--", want: "--bb\r\n --b\r\n--b--x"},
		{name: "binary", content: "--b\nContent-Type: a/b\n\n\n\x00\xff\r\n\n--b--", want: "\r\n\x00\xff\r\r\n"},
		{name: "parts without headers or content", content: "--b\n\nplain\n--b\n--b\nContent-Type: c/d\n--b\nContent-Type: a/b\n\nx\n--b--", want: "x"},
		{name: "nested", content: "--b\nContent-Type: multipart/related;boundary=bb\n\n--bb\nContent-Type: a/b\n\nx\n--bb--\n--b--", want: "x"},
		{name: "base64", content: "--b\nContent-Transfer-Encoding: BASE64\nContent-Type: a/b\n\naGVs\n bG8=\n--b--", want: "hello"},
		{name: "quoted-printable", content: "--b\nContent-Transfer-Encoding: quoted-printable\nContent-Type: a/b\n\na=3Db=\nc \nd=\n--b--", want: "a=bc\r\nd"},
		{name: "the same part twice", content: "--b\nContent-Type: a/b\n\nx\n--b\nContent-Type: a/b\n\nx\n--b--", want: "x"},
		{name: "a faulty part that is not needed", content: "--b\nContent-Type: multipart/x\n\n?\n--b\nContent-Type: ?\n\n--b\nContent-Type: a/b\n\nx\n--b--", want: "x"},
		{name: "a faulty part that may be the one", content: "--b\nContent-Type: a/b\nContent-Type: c/d\n\nx\n--b--", fault: "Bad Content-Type In Body Part"},
		{name: "two different parts", content: "--b\nContent-Type: a/b\n\nx\n--b\nContent-Type: a/b\n\ny\n--b--", fault: "Conflicting Body Parts"},
		{name: "unknown transfer encoding", content: "--b\nContent-Transfer-Encoding: x\nContent-Type: a/b\n\nx\n--b--", fault: "Bad Content-Transfer-Encoding"},
		{name: "base64 that goes on after its padding", content: "--b\nContent-Transfer-Encoding: base64\nContent-Type: a/b\n\nYQ==YQ==\n--b--", fault: "Bad Content-Transfer-Encoding"},
		{name: "two transfer encodings", content: "--b\nContent-Transfer-Encoding: base64\nContent-Transfer-Encoding: 8bit\nContent-Type: a/b\n\neA==\n--b--", fault: "Bad Content-Transfer-Encoding"},
		{name: "two transfer encodings of a whole body", contentType: "a/b\r\nContent-Transfer-Encoding: base64\r\nContent-Transfer-Encoding: 8bit", content: "eA==", fault: "Bad Content-Transfer-Encoding"},
		{name: "cut off", content: "--b\nContent-Type: a/b\n\nx\n", fault: "Unterminated Multipart Body"},
		{name: "another boundary", content: "--c\n\n--c--", fault: "Bad Multipart Boundary"},
		{name: "two boundaries", contentType: mixed + ";boundary=c", content: "--b\n\n--b--", fault: "Bad Multipart Boundary"},
	} {
		t.Run(c.name, func(t *testing.T) {
			if c.contentType == "" {
				c.contentType = mixed
			}
			b, err := scanBody(t, c.contentType, crlf(c.content))
			var got []byte
			if err == nil {
				got, _, err = b.Find("a/b")
			}
			if string(got) != c.want || errorText(err) != c.fault {
				t.Errorf("%q, %v", got, err)
			}
		})
	}
}

func TestBodyLimits(t *testing.T) {
	parts := func(n int) string { return strings.Repeat("--0\r\n\r\nx\r\n", n) + "--0--" }
	nested := func(n int) string {
		content := "\r\nx"
		for level := n - 1; level > 0; level-- {
			content = fmt.Sprintf("c: multipart/mixed;boundary=%[1]d\r\n\r\n--%[1]d\r\n%[2]s\r\n--%[1]d--", level, content)
		}
		return "--0\r\n" + content + "\r\n--0--"
	}
	for content, fault := range map[string]string{
		parts(64): "", parts(65): "Too Many Body Parts",
		nested(4): "", nested(5): "Multipart Nested Too Deeply",
	} {
		if _, err := scanBody(t, "multipart/mixed;boundary=0", content); errorText(err) != fault {
			t.Errorf("%v, want %q", err, fault)
		}
	}
}
