package document

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/internal/source"
)

// findDocuments returns the names of the *.xml files below a folder, in order.
//
// It follows links, and skips hidden names: editors' lock files, macOS's "._"
// files, and the second copy that a Kubernetes volume keeps in "..data".
func findDocuments(folder string) (names []string, problems source.Problems) {
	var visit func(dir string, parents []fs.FileInfo)
	visit = func(dir string, parents []fs.FileInfo) {
		path := filepath.Join(folder, dir)
		self, err := os.Stat(path)
		if err == nil && slices.ContainsFunc(parents, func(parent fs.FileInfo) bool { return os.SameFile(parent, self) }) {
			return
		}
		entries, err := os.ReadDir(path)
		if err != nil {
			problems.Errorf(path, 0, "%v", source.Cause(err))
		}
		for _, entry := range entries {
			name := filepath.Join(dir, entry.Name())
			switch {
			case strings.HasPrefix(entry.Name(), "."):
			case isFolder(filepath.Join(folder, name), entry):
				visit(name, append(parents, self))
			case strings.EqualFold(filepath.Ext(name), ".xml"):
				names = append(names, name)
			case strings.HasSuffix(strings.ToLower(name), ".xml.txt"):
				problems.Warnf(filepath.Join(folder, name), 0, "ignored: the name does not end in .xml")
			}
		}
	}
	visit("", nil)
	return names, problems
}

func isFolder(path string, entry fs.DirEntry) bool {
	if entry.Type()&fs.ModeSymlink == 0 {
		return entry.IsDir()
	}
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}
