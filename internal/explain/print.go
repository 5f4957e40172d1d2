package explain

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

// Answer returns the verdict in a few words, such as a status with its warning.
func (r *Result) Answer() string {
	switch {
	case r.Admitted:
		return "admitted"
	case r.Status == 0:
		return "no response"
	case r.Warning == 0:
		return fmt.Sprintf("%d %s", r.Status, r.Phrase)
	}
	return fmt.Sprintf("%d %s, \"%d %s\"", r.Status, r.Phrase, r.Warning, r.WarningText)
}

// Where returns the clause with its step.
func (r *Result) Where() string { return where(r.Clause, r.Step) }

func where(clause, step string) string {
	if step == "" {
		return clause
	}
	return clause + " step " + step
}

// Text returns the result for people to read: a line for a message that is routine,
// and a paragraph for any other.
func (r *Result) Text() string {
	var out strings.Builder
	title := r.Source + ": "
	if !r.Time.IsZero() {
		title += r.Time.UTC().Format("15:04:05.000 ") + r.From + " > " + r.To + " "
	}
	if r.Response != nil {
		title += fmt.Sprintf("%d %s", r.Response.Status, r.Response.Phrase)
	} else {
		title += cmp.Or(r.Method, "not a request")
	}
	if r.CallID != "" {
		title += ", Call-ID " + r.CallID
	}
	if out.WriteString(printable(title) + "\n"); r.routine {
		return out.String()
	}
	line := func(label, text string) {
		if text != "" {
			fmt.Fprintf(&out, "  %-7s %s\n", label, printable(text))
		}
	}
	if r.Response == nil && !r.cut {
		line("answer", r.Answer())
	} else if r.Response != nil {
		for _, w := range r.Response.Warnings {
			line("warning", w.String())
		}
	}
	if r.Differs {
		line("DIFFERS", fmt.Sprintf("this node's answer to %s is: %s", r.Response.Request, r.Response.Expected))
	}
	if r.Response == nil || r.Warning != 0 {
		line("clause", r.Where())
		line("reason", r.Reason)
		line("remedy", r.Remedy)
	}
	line("note", r.Note)
	line("hint", r.hint)
	if !r.Valid && r.Note == "" {
		line("note", "the message is not valid SIP")
	}
	return out.String() + "\n"
}

func (w Carried) String() string {
	text := w.Text
	if w.Code != 0 {
		text = fmt.Sprint(w.Code, " ", text)
	}
	if w.Agent == "" {
		return `"` + text + `"`
	}
	return `"` + text + `" from ` + w.Agent
}

// printable escapes whatever in text could move a terminal's cursor or start a
// new line.
func printable(text string) string {
	var out strings.Builder
	for _, c := range text {
		if unicode.IsPrint(c) {
			out.WriteRune(c)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRune(c), "'"))
		}
	}
	return out.String()
}
