package abnf_test

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/fuzz/internal/abnf"
)

func mustParse(t *testing.T, text string) *abnf.Grammar {
	t.Helper()
	g, err := abnf.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

func TestFiniteLanguages(t *testing.T) {
	languages := map[string][]string{
		`r = "a-B"`:                        {"A-B", "A-b", "a-B", "a-b"},
		`r = %x61.62 / %d48-49 / %b100001`: {"!", "0", "1", "ab"},
		"r = \"1\"\r\nR =/ \"2\"":          {"1", "2"},
		`r = "1" "2" / "3"`:                {"12", "3"},
		`r = "1" ( "2" / ";" ) [ "4" ]`:    {"12", "124", "1;", "1;4"},
		`r = 2"1" *1"2" / 2*3"3"`:          {"11", "112", "33", "333"},
		`r = *2"1" "1"`:                    {"1", "11", "111"},
		"; c\nr = bit ; c\n  CRLF\n\n":     {"0\r\n", "1\r\n"},
	}
	others := slices.Concat(slices.Concat(slices.Collect(maps.Values(languages))...), []string{"", "AB", "a\rb", "3333"})
	for text, want := range languages {
		g, generated := mustParse(t, text), map[string]bool{}
		for seed := range uint64(200) {
			generated[g.Generate("r", seed).String()] = true
		}
		if got := slices.Sorted(maps.Keys(generated)); !slices.Equal(got, want) {
			t.Errorf("%q generates %q, want %q", text, got, want)
		}
		for _, other := range others {
			if got := g.Matches("r", []byte(other)); got != slices.Contains(want, other) {
				t.Errorf("%q matches %q: %v", text, other, got)
			}
		}
	}
}

func TestFaults(t *testing.T) {
	for text, want := range map[string]string{
		`r = s`:          "rule r: s is not defined",
		`r = "1" r`:      "rule r never ends",
		"r = SP\nr = SP": "line 2: r is defined twice",
		`r =/ SP`:        "line 1: r is extended before it is defined",
		`r SP`:           "line 1: expected =",
		`1 = SP`:         "line 1: expected a rule name",
		`r = SP /`:       "line 1: expected an element",
		`r = <prose>`:    "line 1: expected an element",
		`r = ( SP ]`:     "line 1: expected )",
		`r = SP )`:       "line 1: expected the end of the rule",
		`r = "open`:      "line 1: unclosed literal",
		`r = %x100`:      "line 1: bad number",
		`r = %x39-30`:    "line 1: empty range",
		`r = 3*2SP`:      "line 1: empty repetition",
	} {
		if _, err := abnf.Parse(text); err == nil || err.Error() != want {
			t.Errorf("%q: %v, want %s", text, err, want)
		}
	}
}

func TestCaptures(t *testing.T) {
	g := mustParse(t, "list = pair *( \",\" pair )\npair = key \"=\" [ value ]\nkey = 1*ALPHA\nvalue = 1*DIGIT")
	for seed := range uint64(100) {
		list := g.Generate("list", seed)
		var pairs []string
		for _, pair := range list.All("Pair") {
			pairs = append(pairs, pair.Find("key").String()+"="+pair.Find("value").String())
		}
		if got := strings.Join(pairs, ","); got != list.String() || got != g.Generate("list", seed).String() {
			t.Errorf("seed %d: %q has the pairs %q", seed, list, pairs)
		}
	}
}

func TestRecursionIsBounded(t *testing.T) {
	g := mustParse(t, `r = "(" r ")" / "(" r r ")" / "(" r ")" / "."`)
	for seed := range uint64(50) {
		text := g.Generate("r", seed).String()
		if depth := strings.Index(text, "."); depth > 24 || !g.Matches("r", []byte(text)) {
			t.Errorf("seed %d: %q", seed, text)
		}
	}
}

func TestAmbiguityIsAffordable(t *testing.T) {
	if mustParse(t, "r = *( *s ) \"!\"\ns = *SP").Matches("r", []byte(strings.Repeat(" ", 60))) {
		t.Error("matched without the last element")
	}
}
