package explain

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Warning is an entry of the warning reference.
type Warning struct {
	Service string `json:"service"`
	Code    int    `json:"code"`
	Text    string `json:"text"`
	Raised  bool   `json:"raised"` // whether this node can send it
	Meaning string `json:"meaning"`
	Remedy  string `json:"remedy"`
	Uses    []Use  `json:"uses"`

	title string
}

// Use is a step that sends a warning.
type Use struct {
	Status   int    `json:"status"`
	Function string `json:"function"`
	Clause   string `json:"clause"`
	Step     string `json:"step"`
}

// Warnings returns the entries that match all the words. A number must be the
// code, and a service's name the service. Any other word must occur in the text,
// the meaning or the remedy.
func Warnings(words ...string) (found []Warning) {
	words = strings.Fields(normalise(strings.Join(words, " ")))
	for _, service := range tables.Services {
		for _, row := range service.Warnings() {
			w := Warning{
				Service: service.String(), Code: row.Code, Text: row.Text, Meaning: row.Meaning, Remedy: row.Remedy,
				Uses: []Use{}, title: service.Title(),
			}
			if slices.ContainsFunc(words, func(word string) bool { return !w.matches(word) }) {
				continue
			}
			for _, use := range rules.Uses(service, row.Code) {
				w.Uses, w.Raised = append(w.Uses, Use(use)), true
			}
			found = append(found, w)
		}
	}
	return found
}

// normalise hides that the standard spells "authorise" in both ways.
func normalise(text string) string {
	return strings.ReplaceAll(strings.ToLower(text), "authoriz", "authoris")
}

func (w *Warning) matches(word string) bool {
	if code, err := strconv.Atoi(word); err == nil {
		return code == w.Code
	}
	if word == tables.MCPTT.String() || word == tables.MCData.String() {
		return word == w.Service
	}
	return strings.Contains(normalise(w.Text+" "+w.Meaning+" "+w.Remedy), word)
}

// String returns the entry for people to read, on several lines.
func (w *Warning) String() string {
	var out strings.Builder
	fmt.Fprintf(&out, "%s %d %s\n  means   %s\n  remedy  %s\n", w.title, w.Code, w.Text, w.Meaning, w.Remedy)
	for _, use := range w.Uses {
		fmt.Fprintf(&out, "  sent    with %d by the %s function, %s\n", use.Status, use.Function, where(use.Clause, use.Step))
	}
	if !w.Raised {
		out.WriteString("  sent    never by this node\n")
	}
	return out.String()
}
