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

// Text returns the result for people to read, on several lines.
func (r *Result) Text() string {
	var out strings.Builder
	title := r.Source + ": " + cmp.Or(r.Method, "not a request")
	if r.CallID != "" {
		title += ", Call-ID " + r.CallID
	}
	out.WriteString(Printable(title) + "\n")
	line := func(label, text string) {
		if text != "" {
			fmt.Fprintf(&out, "  %-7s %s\n", label, Printable(text))
		}
	}
	line("answer", r.Answer())
	line("clause", r.Where())
	line("reason", r.Reason)
	line("remedy", r.Remedy)
	line("note", r.Note)
	if !r.Valid && r.Note == "" {
		line("note", "the message is not valid SIP")
	}
	return out.String()
}

// Printable escapes whatever in text could move a terminal's cursor or start a
// new line.
func Printable(text string) string {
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
