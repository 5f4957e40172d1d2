package explain_test

import (
	"io/fs"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/nodetest"
)

func TestConformanceNamesRealTests(t *testing.T) {
	root := os.DirFS("../..")
	declaration, declared := regexp.MustCompile(`(?m)^func (Test\w+)\(\w+ \*testing\.T\)`), map[string]bool{}
	nodetest.Must(t, fs.WalkDir(root, ".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, "_test.go") {
			return err
		}
		text, err := fs.ReadFile(root, path)
		for _, match := range declaration.FindAllSubmatch(text, -1) {
			declared[string(match[1])] = true
		}
		return err
	}))
	page, err := fs.ReadFile(root, "docs/conformance.md")
	nodetest.Must(t, err)
	names := regexp.MustCompile(`\bTest[A-Z0-9_]\w*`).FindAllString(string(page), -1)
	if len(names) == 0 {
		t.Error("docs/conformance.md names no test")
	}
	for _, name := range names {
		if !declared[name] {
			t.Errorf("docs/conformance.md names %s, which is not a test", name)
		}
	}
}
