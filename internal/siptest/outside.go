// Package siptest holds what the tests of several packages share.
package siptest

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Corpus returns a file of the public test corpus, which TOCSIN_CORPUS locates.
// It skips the test if that is not set.
func Corpus(t testing.TB, name string) []byte {
	t.Helper()
	root := os.Getenv("TOCSIN_CORPUS")
	if root == "" {
		t.Skip("TOCSIN_CORPUS is not set")
	}
	data, err := os.ReadFile(filepath.Join(root, name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// Program returns the path of an outside program. If it is not installed, the
// test is skipped, or fails when CI is "true".
func Program(t testing.TB, name string) string {
	t.Helper()
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s is not installed", name)
	}
	t.Skipf("%s is not installed", name)
	return ""
}
