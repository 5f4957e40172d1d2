package explain_test

import (
	"bytes"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/tocsin-mcx/tocsin/internal/explain"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
)

func replay(t *testing.T, site *nodetest.Site, as string, file []byte) (results []explain.Result, tally *explain.Tally) {
	t.Helper()
	r := explain.NewReplay(explain.New(site.Load().NewState(), as), func(result *explain.Result) error {
		results = append(results, *result)
		return nil
	})
	_, err := r.File(t.Context(), "x", bytes.NewReader(file))
	nodetest.Must(t, err)
	return results, &r.Tally
}

func TestPastedMessage(t *testing.T) {
	site, call := nodetest.NewSite(t), string(lab.Call(lab.Officer, "private", lab.Driver).Bytes())
	lf := strings.ReplaceAll(call, "\r", "")
	indent := func(text, margin string) string { return margin + strings.ReplaceAll(text, "\n", "\n"+margin) }
	length := func(text, n string) string {
		return regexp.MustCompile(`(Content-Length: )\d+`).ReplaceAllString(text, "${1}"+n)
	}
	stamped := ""
	for i, line := range strings.Split(lf, "\n") {
		stamped += fmt.Sprintf("Mar  1 12:00:%02d core kamailio[81]: %s\n", i%60, line)
	}
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(lf)
	for name, c := range map[string]struct{ text, note string }{
		"as sent":                     {call, ""},
		"LF":                          {lf, "line ends"},
		"CR":                          {strings.ReplaceAll(call, "\n", ""), "line ends"},
		"UTF-16":                      {wide, "line ends"},
		"indented":                    {indent(lf, "    "), "margin"},
		"indented with CRLF":          {indent(call, "\t"), "margin"},
		"but for the first line":      {strings.TrimSpace(indent(lf, "    ")) + "\n", "margin"},
		"blank lines trimmed":         {strings.ReplaceAll(indent(lf, "  "), "\n  \n", "\n\n"), "margin"},
		"quoted in a mail":            {strings.ReplaceAll(indent(lf, "> "), "> \n", ">\n"), "margin"},
		"spaces at the line ends":     {strings.ReplaceAll(lf, "\n", "  \n"), "spaces"},
		"between a log's lines":       {"12:00:01 received 2100 bytes from udp:10.0.0.1:5060:\n" + lf + "\n12:00:02 done\n", "line ends"},
		"after a log's words":         {"Mar  1 12:00:01 sip: got " + call, ""},
		"a time on each line":         {stamped, "margin"},
		"on one line":                 {`{"message":` + strconv.Quote(call) + "}\n", ""},
		"from rsyslog":                {"<134>core: " + strings.ReplaceAll(call, "\r\n", "#015#012") + "\n", ""},
		"from less":                   {strings.ReplaceAll(call, "\r", "^M"), ""},
		"from ngrep":                  {"U 10.0.0.1:5060 -> 10.0.0.2:5060 #1\n" + strings.ReplaceAll(call, "\r", ".") + "\n", ""},
		"from Wireshark":              {strings.ReplaceAll(call, "\r", `\r\n`), ""},
		"in colour":                   {"\x1b[33m" + strings.ReplaceAll(lf, "\n", "\x1b[m\n\x1b[33m"), "line ends"},
		"double-spaced":               {strings.ReplaceAll(call, "\r", "\n"), "line ends"},
		"above a rule":                {indent(lf+"----------------\n", "   "), "margin"},
		"without the last line end":   {strings.TrimSpace(lf), "line ends"},
		"a length that is too long":   {length(call, "9999"), "Content-Length is 9999"},
		"a length that is too short":  {length(lf, "300"), "Content-Length is 300"},
		"a length that was never set": {length(call, "0"), "Content-Length is 0"},
	} {
		results, _ := replay(t, site, lab.Officer.ID(), []byte(c.text))
		if len(results) != 1 {
			t.Errorf("%s: %d results", name, len(results))
		} else if r := results[0]; r.Warning != 144 || r.Valid == strings.HasPrefix(c.note, "Content") || !strings.Contains(r.Note, c.note) || c.note == "" && r.Note != "" {
			t.Errorf("%s: %+v", name, r)
		}
	}
}

func TestWarningsOfAnyVendor(t *testing.T) {
	site := nodetest.NewSite(t)
	for value, want := range map[string]string{
		`399 as.vendor.example "141 user unknown to the participating function"`: "141 mcptt [{as.vendor.example 141 user unknown to the participating function}]",
		`399 "107 user not authorised"`:                                          "107 mcptt [{ 107 user not authorised}]",
		`301 isi.edu "Incompatible address", 399 [::1]:5060 "203 too large"`:     "203 mcdata [{isi.edu 0 Incompatible address} {[::1]:5060 203 too large}]",
		`399 as1 120 user is not affiliated`:                                     "120 mcptt [{as1 120 user is not affiliated}]",
		`399 as1 "999 what"`:                                                     "999 mcptt [{as1 999 what}]",
		`nonsense`:                                                               "0 mcptt [{ 0 nonsense}]",
	} {
		results, _ := replay(t, site, "", []byte("SIP/2.0 403 Forbidden\nWarning: "+value+"\n\n"))
		r := results[0]
		var carried []string
		for _, w := range r.Response.Warnings {
			carried = append(carried, fmt.Sprintf("{%s %d %s}", w.Agent, w.Code, w.Text))
		}
		nodetest.Equal(t, fmt.Sprint(r.Warning, " ", r.Service, " ", carried), want)
		if known := r.Warning > 0 && r.Warning < 999; known != (r.Remedy != "") {
			t.Errorf("%s: remedy %q", value, r.Remedy)
		}
	}
}
