package fuzz

import (
	"bytes"
	"mime"
	"regexp"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/fuzz/internal/abnf"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/parse"
)

func listItems(value []byte) (items []string) {
	for item := range parse.List(value) {
		items = append(items, string(item))
	}
	return items
}

func TestGeneratedLists(t *testing.T) {
	for list, item := range map[string]string{"addresses": "address", "via-parms": "via-parm", "warning-values": "warning-value"} {
		eachSample(t, list, func(n *abnf.Node, text []byte) { sameList(t, "items", listItems(text), texts(n.All(item))) })
	}
}

func TestGeneratedTokens(t *testing.T) {
	eachSample(t, "token-value", func(n *abnf.Node, text []byte) {
		token, params, err := parse.Token(text)
		accepted(t, text, err)
		sameText(t, "token", token, n.Find("token"))
		sameList(t, "parameters", scannedParams(params), generatedParams(n.All("generic-param")))
	})
}

func TestGeneratedMediaTypes(t *testing.T) {
	eachSample(t, "media-type", func(n *abnf.Node, text []byte) {
		var m parse.MediaType
		accepted(t, text, m.Scan(text))
		sameText(t, "type", m.Type, n.Find("m-type"))
		sameText(t, "subtype", m.Subtype, n.Find("m-subtype"))
		sameList(t, "parameters", scannedParams(m.Params), generatedParams(n.All("m-parameter")))
	})
}

// listItem lets an open quote or bracket run to the end of the value.
var listItem = regexp.MustCompile(`(?s)(?:"(?:\\.?|[^"\\])*"?|<[^>]*>?|[^,"<])+`)

func FuzzList(f *testing.F) {
	fuzzBytes(f, samples("addresses", `a,,"b`, "<c,"), func(t *testing.T, data []byte) {
		var want []string
		for _, item := range listItem.FindAllString(string(data), -1) {
			if item = strings.Trim(item, whiteSpace); item != "" {
				want = append(want, item)
			}
		}
		sameList(t, "items", listItems(data), want)
	})
}

func FuzzToken(f *testing.F) {
	fuzzBytes(f, samples("token-value", "Auto;require"), func(t *testing.T, data []byte) {
		token, params, err := parse.Token(data)
		if inGrammar("token-value", data) {
			accepted(t, data, err)
		}
		if err != nil {
			return
		}
		// The pieces must add up to the value: nothing but separators is lost.
		rebuilt := bytes.Clone(token)
		for name, value := range params.All() {
			if rebuilt = append(append(rebuilt, ';'), name...); value != nil {
				rebuilt = append(append(rebuilt, '='), value...)
			}
		}
		squeeze := strings.NewReplacer(" ", "", "\t", "", "\r", "", "\n", "").Replace
		same(t, "pieces", squeeze(string(rebuilt)), strings.TrimRight(squeeze(string(data)), ";,"))
		compareParamsWithMIME(t, data, string(token), params)
	})
}

func FuzzMediaType(f *testing.F) {
	fuzzBytes(f, samples("media-type", lab.InfoType, `multipart/mixed; boundary="a b"`), func(t *testing.T, data []byte) {
		var m parse.MediaType
		err := m.Scan(data)
		if inGrammar("media-type", data) {
			accepted(t, data, err)
		}
		if err == nil {
			name := strings.ToLower(string(m.Type) + "/" + string(m.Subtype))
			same(t, "Is", m.Is(name), true)
			compareParamsWithMIME(t, data, name, m.Params)
		}
	})
}

// Package mime differs on purpose: it joins and decodes names with a "*" (RFC
// 2231), keeps a backslash before an ordinary character, and takes Unicode
// spaces for white space.
func compareParamsWithMIME(t *testing.T, data []byte, name string, params parse.Params) {
	wantName, want, err := mime.ParseMediaType(string(data))
	if err != nil || bytes.ContainsAny(params, `*\`) || bytes.ContainsFunc(data, isWideSpace) {
		return
	}
	same(t, "name", strings.ToLower(name), wantName)
	for key, value := range want {
		got, found := params.Get(key)
		same(t, key+" is found", found, true)
		same(t, key, string(parse.AppendUnquoted(nil, got)), value)
	}
}

func isWideSpace(r rune) bool { return r > ' ' && strings.TrimSpace(string(r)) == "" }

func FuzzAppendUnfolded(f *testing.F) {
	fuzzBytes(f, samples("text", "a\rb\nc", "\r\n\r\nVia: x"), func(t *testing.T, data []byte) {
		got := parse.AppendUnfolded(nil, data)
		if bytes.ContainsAny(got, "\r\n") {
			t.Errorf("a line break in %q", got)
		}
		sameList(t, "words", words(string(got)), words(string(data)))
	})
}

func words(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(whiteSpace, r) })
}
