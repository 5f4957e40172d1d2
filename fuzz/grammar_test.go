package fuzz

import (
	"bytes"
	_ "embed"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/fuzz/internal/abnf"
	"github.com/tocsin-mcx/tocsin/parse"
)

var (
	//go:embed grammar/sip.abnf
	sipRules string
	//go:embed grammar/warning.abnf
	warningRules string
	//go:embed grammar/multipart.abnf
	multipartRules string
)

var grammar = func() *abnf.Grammar {
	g, err := abnf.Parse(sipRules, warningRules, multipartRules)
	if err != nil {
		panic(err)
	}
	return g
}()

const (
	testSamples = 1000 // for each generated test
	seedSamples = 40   // for each fuzz target
)

// eachSample checks texts that a rule generates, up to the first that fails.
func eachSample(t *testing.T, rule string, check func(n *abnf.Node, text []byte)) {
	t.Helper()
	for seed := range uint64(testSamples) {
		n := grammar.Generate(rule, seed)
		if check(n, []byte(n.String())); t.Failed() {
			t.Fatalf("%s with seed %d: %q", rule, seed, n)
		}
	}
}

func samples(rule string, more ...string) []string {
	for seed := range uint64(seedSamples) {
		more = append(more, grammar.Generate(rule, seed).String())
	}
	return more
}

// inGrammar gives up on long texts, which would slow the fuzzer to a crawl.
func inGrammar(rule string, text []byte) bool {
	return len(text) <= 1000 && grammar.Matches(rule, text)
}

// fuzzBytes runs a target that takes one input.
func fuzzBytes(f *testing.F, seeds []string, check func(t *testing.T, data []byte)) {
	f.Helper()
	for _, seed := range seeds {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) { check(t, guarded(t, data)) })
}

// guarded returns a copy of data with spare capacity, as a receive buffer has.
// The test fails if either is written to. The spare bytes look like fields, so
// that a scanner which takes them for input gives itself away.
func guarded(t *testing.T, data []byte) []byte {
	buf := slices.Concat(data, bytes.Repeat([]byte("\r\nl: 7"), 24))
	before := bytes.Clone(buf)
	t.Cleanup(func() {
		if !bytes.Equal(buf, before) {
			t.Errorf("the input %q became %q", before, buf)
		}
	})
	return buf[:len(data)]
}

func same[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: %#v, want %#v", what, got, want)
	}
}

func sameList(t *testing.T, what string, got, want []string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s: %q, want %q", what, got, want)
	}
}

func sameText(t *testing.T, what string, got []byte, want fmt.Stringer) {
	t.Helper()
	same(t, what, string(got), want.String())
}

func accepted(t *testing.T, text []byte, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%q: %v", text, err)
	}
}

func texts(nodes []*abnf.Node) (out []string) {
	for _, n := range nodes {
		out = append(out, n.String())
	}
	return out
}

// number returns 0 for a rule that was not used.
func number(n *abnf.Node) int {
	value, _ := strconv.Atoi(n.String())
	return value
}

const whiteSpace = " \t\r\n"

var pairOrFold = regexp.MustCompile(`\\[^\r\n]|(\r\n[ \t]+)+`)

// unescaped returns what the inside of a quoted-string stands for. Folds in a
// row are one run of white space (RFC 3261 7.3.1).
func unescaped(text string) string {
	return pairOrFold.ReplaceAllStringFunc(text, func(match string) string {
		if match[0] == '\\' {
			return match[1:]
		}
		return " "
	})
}

func scannedParams(params parse.Params, except ...string) (out []string) {
	for name, value := range params.All() {
		if !slices.Contains(except, strings.ToLower(string(name))) {
			out = append(out, string(name)+"="+string(parse.AppendUnquoted(nil, value)))
		}
	}
	return out
}

func generatedParams(params []*abnf.Node) (out []string) {
	for _, p := range params {
		value := p.Find("gen-value").String()
		if p.Find("quoted-string") != nil {
			value = unescaped(value[1 : len(value)-1])
		}
		out = append(out, p.Find("param-name").String()+"="+value)
	}
	return out
}

// The comparisons that depend on inGrammar would pass unseen if it knew nothing.
func TestGeneratedTextIsInTheGrammar(t *testing.T) {
	for _, rule := range []string{"head", "addr-spec", "warning-values", "multipart-body"} {
		for _, text := range samples(rule) {
			if !grammar.Matches(rule, []byte(text)) || grammar.Matches(rule, []byte("\n"+text)) {
				t.Errorf("%s: %q", rule, text)
			}
		}
	}
}
