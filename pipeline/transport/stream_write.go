package transport

import (
	"errors"
	"net"
	"os"
	"slices"
	"time"
)

const (
	// pauseBacklog is the backlog beyond which reading waits.
	pauseBacklog = 64 << 10
	// maxBacklog is the backlog beyond which the stream is closed. Reading has
	// long paused by then, so only writes that answer no read can reach it.
	maxBacklog = 16 << 20
)

// writer says whose turn it is to write to the connection.
type writer uint8

const (
	nobody  writer = iota
	caller         // of Write, in one system call that cannot block
	flusher        // the stream's own goroutine, which can
)

// Write sends p, or keeps a copy to send later. It never blocks, and never
// mixes the bytes of two calls.
func (s *Stream) Write(p []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.closed && len(s.backlog)+len(p) > maxBacklog {
		// Closing the connection waits for its reader, which may be waiting for us.
		s.markClosed()
		go s.Close()
	}
	if s.closed {
		return net.ErrClosed
	}
	if s.writer != nobody {
		s.backlog = append(s.backlog, p...)
		return nil
	}
	if s.direct != nil {
		s.writer = caller
		s.mu.Unlock()
		p = p[s.direct.write(p):]
		s.mu.Lock()
	}
	s.backlog = slices.Insert(s.backlog, 0, p...)
	s.passOn()
	return nil
}

// passOn gives the turn to the flusher if there is a backlog, else to nobody.
func (s *Stream) passOn() {
	if s.writer = nobody; len(s.backlog) > 0 && !s.closed {
		s.writer = flusher
		if !s.started {
			s.started = true
			s.flushers.Go(s.flush)
		}
	}
	if s.writer == flusher {
		s.turn.Signal()
	}
	s.drained.Broadcast()
}

// flush writes the backlog whenever it has the turn, until the stream closes.
func (s *Stream) flush() {
	var buf []byte
	s.mu.Lock()
	defer s.mu.Unlock()
	for {
		for s.writer != flusher && !s.closed {
			s.turn.Wait()
		}
		if s.closed {
			return
		}
		buf, s.backlog = s.backlog, buf[:0]
		s.drained.Broadcast()
		s.mu.Unlock()
		if !s.writeAll(buf) {
			s.Close()
		}
		s.mu.Lock()
		s.passOn()
	}
}

// writeAll gives up when a whole stall time passes without progress. The kernel
// wakes a writer only once much of its buffer is free, so a slow reader can let
// a write time out that would now go through: that is tried before giving up.
func (s *Stream) writeAll(p []byte) bool {
	for len(p) > 0 {
		_ = s.conn.SetWriteDeadline(time.Now().Add(s.stall))
		n, err := s.conn.Write(p[:min(len(p), pauseBacklog)])
		if err != nil && s.direct != nil && errors.Is(err, os.ErrDeadlineExceeded) {
			if n += s.direct.write(p[n:]); n > 0 {
				err = nil
			}
		}
		if p = p[n:]; err != nil {
			return false
		}
	}
	return true
}

// awaitBacklog returns how long it has waited.
func (s *Stream) awaitBacklog() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.backlog) <= pauseBacklog {
		return 0
	}
	start := time.Now()
	for len(s.backlog) > pauseBacklog && !s.closed {
		s.drained.Wait()
	}
	return time.Since(start)
}

func (s *Stream) awaitIdle() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.writer != nobody && !s.closed {
		s.drained.Wait()
	}
}
