package cli

import (
	"fmt"
	"io"
	"strconv"
	"time"
)

// Progress is a line that is rewritten on a terminal. Elsewhere it is printed
// anew, at most once a second.
type Progress struct {
	out      io.Writer
	terminal bool
	printed  time.Time
}

// NewProgress returns a progress line on out.
func NewProgress(out io.Writer) *Progress { return &Progress{out: out, terminal: IsTerminal(out)} }

// Printf replaces the line.
func (p *Progress) Printf(format string, args ...any) {
	switch {
	case p.terminal:
		fmt.Fprintf(p.out, "\r\x1b[K"+format, args...)
	case time.Since(p.printed) >= time.Second:
		p.printed = time.Now()
		fmt.Fprintf(p.out, format+"\n", args...)
	}
}

// Clear removes the line.
func (p *Progress) Clear() {
	if p.terminal {
		fmt.Fprint(p.out, "\r\x1b[K")
	}
}

// Thousands returns a count with a comma between each three digits.
func Thousands[N int | float64](n N) string {
	text := strconv.FormatFloat(float64(n), 'f', 0, 64)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}
