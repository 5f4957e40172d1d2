package explain_test

import (
	"flag"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/explain"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/tables"
)

var update = flag.Bool("update", false, "write docs/warnings.md")

func reference() string {
	var out strings.Builder
	out.WriteString("# Warnings\n\nThis page is generated from the tables and the check lists: `go test ./internal/explain -update`.\n`tocsin warnings` prints the same.\n")
	cell := strings.NewReplacer("<", "&lt;", "|", `\|`).Replace
	for _, service := range tables.Services {
		fmt.Fprintf(&out, "\n## %s\n\n| Code | Text | Status, function and clause | Remedy |\n|---|---|---|---|\n", service.Title())
		for _, w := range explain.Warnings(service.String()) {
			var sent []string
			for _, use := range w.Uses {
				sent = append(sent, strings.TrimSuffix(fmt.Sprintf("%d, %s, %s step %s", use.Status, use.Function, use.Clause, use.Step), " step "))
			}
			if !w.Raised {
				sent = []string{"Not sent by this node"}
			}
			fmt.Fprintf(&out, "| %d | %s | %s | %s |\n", w.Code, cell(w.Text), strings.Join(sent, "<br>"), cell(w.Remedy))
		}
	}
	return out.String()
}

func TestReferenceIsCurrent(t *testing.T) {
	const path = "../../docs/warnings.md"
	if *update {
		nodetest.Must(t, os.WriteFile(path, []byte(reference()), 0o600))
	}
	if text, err := os.ReadFile(path); err != nil || string(text) != reference() {
		t.Errorf("docs/warnings.md is out of date (%v): run go test ./internal/explain -update", err)
	}
}

// Tests state what a request must draw as a status and a code, side by side. So a
// code that stands so in no test is one that no test draws.
func TestEveryRaisedWarningIsDrawn(t *testing.T) {
	expectation, drawn := regexp.MustCompile(`\b([2-6]\d\d)(?:, |/)([12]\d\d)\b`), map[string]bool{}
	root := os.DirFS("../..")
	nodetest.Must(t, fs.WalkDir(root, ".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, "_test.go") && path != "internal/lab/scenes.go" {
			return err
		}
		text, err := fs.ReadFile(root, path)
		for _, match := range expectation.FindAllStringSubmatch(string(text), -1) {
			drawn[match[1]+"/"+match[2]] = true
		}
		return err
	}))
	for _, w := range explain.Warnings() {
		if w.Raised && !slices.ContainsFunc(w.Uses, func(use explain.Use) bool { return drawn[fmt.Sprint(use.Status, "/", w.Code)] }) {
			t.Errorf("no test draws %s %d", w.Service, w.Code)
		}
	}
}
