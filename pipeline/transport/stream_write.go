package transport

import (
	"net"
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
	if s.closed || len(s.backlog)+len(p) > maxBacklog {
		s.mu.Unlock()
		s.Close()
		return net.ErrClosed
	}
	defer s.mu.Unlock()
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

// writeAll gives the peer the stall time for each piece, so that a slow reader
// is not mistaken for a dead one.
func (s *Stream) writeAll(p []byte) bool {
	for piece := range slices.Chunk(p, pauseBacklog) {
		_ = s.conn.SetWriteDeadline(time.Now().Add(s.stall))
		if _, err := s.conn.Write(piece); err != nil {
			return false
		}
	}
	return true
}

func (s *Stream) awaitBacklog() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.backlog) > pauseBacklog && !s.closed {
		s.drained.Wait()
	}
}

func (s *Stream) awaitIdle() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.writer != nobody && !s.closed {
		s.drained.Wait()
	}
}
