package fuzz

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/fuzz/internal/abnf"
	"github.com/tocsin-mcx/tocsin/parse"
)

func TestGeneratedWarnings(t *testing.T) {
	eachSample(t, "warning-values", func(n *abnf.Node, text []byte) {
		for _, want := range n.All("warning-value") {
			var w parse.WarningValue
			rest, err := w.Scan(text)
			accepted(t, text, err)
			code, explanation := -1, want.Find("free-text")
			if mc := want.Find("mc-warn-code"); mc != nil {
				code, explanation = number(mc), want.Find("mc-warn-text")
			}
			same(t, "warn-code", w.WarnCode, number(want.Find("warn-code")))
			sameText(t, "agent", w.Agent, want.Find("warn-agent"))
			same(t, "code", w.Code, code)
			same(t, "text", string(w.AppendText(nil)), unescaped(explanation.String()))
			text = rest
		}
		same(t, "rest", string(text), "")
	})
}

func TestGeneratedWarningsAreWrittenBack(t *testing.T) {
	eachSample(t, "warning-value", func(n *abnf.Node, _ []byte) {
		checkWritten(t, n.Find("warn-agent").String(), number(n.Find("mc-warn-code")), unescaped(n.Find("mc-warn-text").String()))
	})
}

// checkWritten reads what AppendWarning writes, by the grammar and with Scan.
// Only line breaks and bytes outside UTF-8, which no quoted-string can hold, may
// come back changed.
func checkWritten(t *testing.T, agent string, code int, text string) {
	written := parse.AppendWarning(nil, agent, code, text)
	if !grammar.Matches("warning-value", written) || strings.ContainsAny(string(written), "\r\n") {
		t.Fatalf("%q is not one warning-value on one line", written)
	}
	want := strings.NewReplacer("\r", " ", "\n", " ").Replace(string([]rune(text)))
	_, inside, _ := strings.Cut(string(written[:len(written)-1]), `"`)
	same(t, "warn-text", unescaped(inside), fmt.Sprintf("%03d %s", code, want))

	var w parse.WarningValue
	rest, err := w.Scan(written)
	accepted(t, written, err)
	same(t, "rest", string(rest), "")
	same(t, "warn-code", w.WarnCode, 399)
	same(t, "code", w.Code, code)
	same(t, "text", string(w.AppendText(nil)), want)
	if grammar.Matches("warn-agent", []byte(agent)) {
		same(t, "agent", string(w.Agent), agent)
	}
}

func FuzzAppendWarning(f *testing.F) {
	for i, agent := range samples("warn-agent", "", "a b\r\n", "::1", "[h]:x") {
		f.Add(agent, uint16(i*37), grammar.Generate("content", uint64(i)).String())
	}
	f.Fuzz(func(t *testing.T, agent string, code uint16, text string) {
		// The grammar's matcher is slow on long runs of white space.
		checkWritten(t, agent[:min(len(agent), 100)], int(code%1000), text[:min(len(text), 300)])
	})
}

func FuzzWarning(f *testing.F) {
	fuzzBytes(f, samples("warning-values", `399 "107 no agent"`), func(t *testing.T, data []byte) {
		var w parse.WarningValue
		rest, err := w.Scan(data)
		if inGrammar("warning-values", data) {
			accepted(t, data, err)
		}
		if err != nil {
			return
		}
		checkProgress(t, data, fmt.Appendf(nil, "%03d", w.WarnCode), rest)
		if text := w.AppendText(nil); w.Code >= 0 && len(data) <= 300 {
			checkWritten(t, string(w.Agent), w.Code, string(text))
		}
	})
}
