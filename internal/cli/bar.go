package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"
)

// Bar shows how much of a file has been read, on a terminal and nowhere else.
type Bar struct {
	out io.Writer

	mu    sync.Mutex
	drawn time.Time
	shown bool
}

// NewBar returns a bar on out.
func NewBar(out io.Writer) *Bar {
	if !IsTerminal(out) {
		out = nil
	}
	return &Bar{out: out, drawn: time.Now()}
}

// Follow returns a reader of the file that moves the bar.
func (b *Bar) Follow(file *os.File) io.Reader {
	info, err := file.Stat()
	if b.out == nil || err != nil || info.Size() == 0 {
		return file
	}
	var done int64
	return readerFunc(func(p []byte) (int, error) {
		n, err := file.Read(p)
		done += int64(n)
		b.draw(min(float64(done)/float64(info.Size()), 1), done)
		return n, err
	})
}

func (b *Bar) draw(share float64, done int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if time.Since(b.drawn) >= 100*time.Millisecond {
		const width = 40
		b.drawn, b.shown = time.Now(), true
		fmt.Fprintf(b.out, "\r\x1b[K[%-*s] %3.0f%%  %s MiB", width, strings.Repeat("#", int(share*width)), 100*share, Thousands(int(done>>20)))
	}
}

// Clear removes the bar until it next moves.
func (b *Bar) Clear() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.shown {
		b.shown = false
		fmt.Fprint(b.out, "\r\x1b[K")
	}
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// Interruptible returns a reader that fails when the context ends, even while it
// waits for a terminal or a pipe.
func Interruptible(ctx context.Context, input io.Reader) io.Reader {
	type outcome struct {
		n   int
		err error
	}
	own, done := make([]byte, 1<<16), make(chan outcome, 1)
	return readerFunc(func(p []byte) (int, error) {
		if ctx.Err() != nil {
			return 0, ctx.Err()
		}
		go func() {
			n, err := input.Read(own[:min(len(p), len(own))])
			done <- outcome{n, err}
		}()
		select {
		case read := <-done:
			return copy(p, own[:read.n]), read.err
		case <-ctx.Done():
			return 0, ctx.Err()
		}
	})
}
