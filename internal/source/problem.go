// Package source reads the files that people write, and reports what is wrong
// in them by file and line.
package source

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
)

// Problem is one thing to mend in a file.
type Problem struct {
	File    string `json:"file"`
	Line    int    `json:"line"` // 0 if it concerns the whole file
	Message string `json:"message"`
	// Warning is set if the node can run in spite of it.
	Warning bool `json:"warning"`
}

// String has the form that editors can jump to.
func (p Problem) String() string {
	where := p.File
	if p.Line > 0 {
		where = fmt.Sprintf("%s:%d", p.File, p.Line)
	}
	if p.Warning {
		return where + ": warning: " + p.Message
	}
	return where + ": " + p.Message
}

// Problems is a list of problems.
type Problems []Problem

// Errorf adds a problem that stops the node.
func (ps *Problems) Errorf(file string, line int, format string, args ...any) {
	*ps = append(*ps, Problem{File: file, Line: line, Message: fmt.Sprintf(format, args...)})
}

// Warnf adds a problem that does not.
func (ps *Problems) Warnf(file string, line int, format string, args ...any) {
	*ps = append(*ps, Problem{File: file, Line: line, Message: fmt.Sprintf(format, args...), Warning: true})
}

// Errors returns how many of the problems stop the node.
func (ps *Problems) Errors() (n int) {
	for _, p := range *ps {
		if !p.Warning {
			n++
		}
	}
	return n
}

// Sort orders the problems by file and line.
func (ps *Problems) Sort() {
	slices.SortStableFunc(*ps, func(a, b Problem) int {
		return cmp.Or(strings.Compare(a.File, b.File), a.Line-b.Line)
	})
}

// Err returns nil unless a problem stops the node, else all of them, one a line.
func (ps *Problems) Err() error {
	if ps.Errors() == 0 {
		return nil
	}
	lines := make([]string, len(*ps))
	for i, p := range *ps {
		lines[i] = p.String()
	}
	return errors.New(strings.Join(lines, "\n"))
}

// Cause returns err without the operation and path that a file error repeats.
func Cause(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}
