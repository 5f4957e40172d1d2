package explain

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// decodeResponse reads the Warning headers, whoever has written them.
func (r *Result) decodeResponse(m *parse.Message) {
	r.Response = &Response{Status: m.Status(), Phrase: string(m.Reason()), Warnings: []Carried{}}
	for value := range m.Values(parse.Warning) {
		for value = m.AppendValue(nil, value); len(value) > 0; {
			var w parse.WarningValue
			rest, err := w.Scan(value)
			if err != nil {
				r.Response.Warnings = append(r.Response.Warnings, guess(string(value)))
				break
			}
			r.Response.Warnings, value = append(r.Response.Warnings, Carried{string(w.Agent), max(w.Code, 0), string(w.AppendText(nil))}), rest
		}
	}
	r.lookUp(tables.Services[:]...)
}

var looseWarning = regexp.MustCompile(`^(?:399 +(?:([^\s"]+) +)??)?"?([12]\d\d)\b[ :-]*([^"]*)`)

// guess reads a value that is outside the grammar, mostly for want of its quotes.
func guess(value string) Carried {
	match := looseWarning.FindStringSubmatch(value)
	if match == nil {
		return Carried{Text: value}
	}
	code, _ := strconv.Atoi(match[2])
	return Carried{match[1], code, match[3]}
}

// lookUp explains the first mission-critical warning. Of the services that have its
// code, one whose text it has too goes first.
func (r *Result) lookUp(services ...tables.Service) {
	i := slices.IndexFunc(r.Response.Warnings, func(w Carried) bool { return w.Code != 0 })
	if i < 0 {
		return
	}
	w, found := r.Response.Warnings[i], false
	r.Warning, r.WarningText, r.Clause, r.Remedy = w.Code, w.Text, "", ""
	r.Reason = "the standard has no such code"
	for _, service := range services {
		row, ok := service.Text(tables.Warning(w.Code))
		if ok && row.Code == w.Code && (!found || normalise(row.Text) == normalise(w.Text) && normalise(r.standardText()) != normalise(w.Text)) {
			r.Service, r.Reason, r.Remedy, found = service.String(), row.Meaning, row.Remedy, true
		}
	}
}

func (r *Result) service() tables.Service {
	if r.Service == tables.MCData.String() {
		return tables.MCData
	}
	return tables.MCPTT
}

func (r *Result) standardText() string {
	row, _ := r.service().Text(tables.Warning(r.Warning))
	return row.Text
}

// compare holds a final response to what this node has made of its request.
func (r *Result) compare(request *Result) {
	if r.Response.Request, r.User = request.Source, request.User; !request.Addressed {
		return
	}
	r.lookUp(request.service(), tables.MCPTT, tables.MCData)
	r.Response.Expected = request.Answer()
	if !request.Admitted {
		r.Differs = r.Response.Status != request.Status || r.Warning != request.Warning
	} else if function, _, _ := strings.Cut(request.Class, "-"); slices.Contains(passingOn, function) {
		r.Differs = r.Response.Status >= 400 && r.Warning != 0 && r.isSentBy(function)
	} else {
		// A handset's own REGISTER is challenged by the core.
		r.Differs = r.Response.Status >= 400 && r.Response.Status != 401 && r.Response.Status != 407
	}
	switch {
	case r.Differs && request.Warning == int(tables.UserUnknown):
		r.addNote(earlierLogOn)
	case !r.Differs && !request.Admitted:
		r.Clause, r.Step, r.Reason = request.Clause, request.Step, request.Reason
	case !r.Differs && r.Response.Status >= 400:
		r.addNote("the request passes this function's checks, so the answer is from further on")
	}
}

// passingOn has the functions that send what they admit further, as their classes
// begin.
var passingOn = []string{"originating", "controlling", "terminating", "gateway", "conference"}

const earlierLogOn = "the user may have logged on before the input begins: see --as"

// isSentBy reports whether a function has a check with the response's warning.
func (r *Result) isSentBy(function string) bool {
	return slices.ContainsFunc(rules.Uses(r.service(), r.Warning), func(use rules.Use) bool { return strings.HasPrefix(use.Function, function) })
}
