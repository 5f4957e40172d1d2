package tables_test

import (
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

func TestEveryWarningHasItsHeader(t *testing.T) {
	headers := tables.NewWarningHeaders("mcx.example")
	for service, count := range map[tables.Service]int{tables.MCPTT: 71, tables.MCData: 68} {
		rows := service.Warnings()
		if len(rows) != count {
			t.Errorf("%s has %d warnings, want %d", service, len(rows), count)
		}
		for _, row := range rows {
			line := headers.Line(service, tables.Warning(row.Code))
			var w parse.WarningValue
			_, err := w.Scan([]byte(strings.TrimSuffix(strings.TrimPrefix(line, "Warning: "), "\r\n")))
			text := strings.Replace(row.Text, "<detailed reason>", "local policy", 1)
			if err != nil || w.WarnCode != 399 || string(w.Agent) != "mcx.example" || w.Code != row.Code || string(w.AppendText(nil)) != text {
				t.Errorf("%s %d: %q, %v", service, row.Code, line, err)
			}
			if row.Meaning == "" || row.Remedy == "" {
				t.Errorf("%s %d lacks its meaning or remedy", service, row.Code)
			}
		}
	}
}

func TestWarningLines(t *testing.T) {
	headers := tables.NewWarningHeaders("h")
	for _, c := range []struct {
		service tables.Service
		warning tables.Warning
		want    string
	}{
		{tables.MCPTT, tables.NoPreEstablishedSessions, "100 function not allowed due to pre-established session not supported"},
		{tables.MCPTT, 116, "116 user is not part of the MCPTT group"},
		{tables.MCData, 116, "116 user is not part of the MCData group"},
		{tables.MCData, 199, "199 expected MIME bodies not in the request"},
		{tables.MCPTT, 0, ""},
		{tables.MCPTT, 130, ""},
		{tables.MCPTT, 999, ""},
		{tables.MCData, tables.NotAllowedByLocalPolicy, ""},
	} {
		if c.want != "" {
			c.want = `Warning: 399 h "` + c.want + "\"\r\n"
		}
		if got := headers.Line(c.service, c.warning); got != c.want {
			t.Errorf("%q, want %q", got, c.want)
		}
	}
}
