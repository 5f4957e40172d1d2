package transport

import (
	"context"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"
)

// ListenTCP listens on addr, in its own address family alone.
func ListenTCP(addr netip.AddrPort) (net.Listener, error) {
	var config net.ListenConfig
	return config.Listen(context.Background(), family(TCP, addr), addr.String())
}

// Stream is a connection with one reader and any number of writers.
type Stream struct {
	conn   net.Conn
	direct *direct // nil where the connection's descriptor cannot be used
	peer   netip.AddrPort
	stall  time.Duration

	// Bytes that were read without direct, and not yet handed over.
	staged, unread []byte
	filled         bool // the last read took all of staged, which then grows
	deadline       time.Time

	mu       sync.Mutex
	turn     sync.Cond // the flusher waits for its turn
	drained  sync.Cond // the reader waits for the backlog to shrink
	backlog  []byte    // what is to be written next
	writer   writer
	flushers sync.WaitGroup
	started  bool // the flusher has been started
	closed   bool
}

// NewStream takes over a connection. If the peer takes no bytes for as long as
// stall while some are waiting, the stream is closed.
func NewStream(conn net.Conn, stall time.Duration) *Stream {
	s := &Stream{conn: conn, direct: newDirect(conn), peer: addrPort(conn.RemoteAddr()), stall: stall}
	s.turn.L, s.drained.L = &s.mu, &s.mu
	return s
}

// Peer returns the address at the other end.
func (s *Stream) Peer() netip.AddrPort { return s.peer }

func addrPort(addr net.Addr) netip.AddrPort {
	if tcp, ok := addr.(*net.TCPAddr); ok {
		return unmap(tcp.AddrPort())
	}
	return netip.AddrPort{}
}

const maxStaged = 128 << 10

// Room lends a stream the memory to read into.
type Room interface {
	// Acquire returns the room for one read. It may block.
	Acquire() []byte
	// Release takes the room back unused.
	Release()
}

// Read waits for bytes, and holds no room while it waits, so that an idle
// connection costs little memory. Unless it fails, it returns with the room
// acquired and n > 0 bytes in it.
//
// It also waits while the peer is behind with what was written to it, which in
// turn slows the peer down.
func (s *Stream) Read(room Room) (n int, err error) {
	if paused := s.awaitBacklog(); paused > 0 && !s.deadline.IsZero() {
		_ = s.SetReadDeadline(s.deadline.Add(paused))
	}
	if s.direct != nil {
		return s.direct.read(room)
	}
	for len(s.unread) == 0 {
		if s.staged == nil || s.filled && len(s.staged) < maxStaged {
			s.staged = make([]byte, max(2*len(s.staged), 4<<10))
		}
		if n, err = s.conn.Read(s.staged); n == 0 && err != nil {
			return 0, err
		}
		s.unread, s.filled = s.staged[:n], n == len(s.staged)
	}
	n = copy(room.Acquire(), s.unread)
	s.unread = s.unread[n:]
	return n, nil
}

// SetReadDeadline is that of [net.Conn], for the reader to call. The time for
// which Read holds back does not count.
func (s *Stream) SetReadDeadline(t time.Time) error {
	s.deadline = t
	return s.conn.SetReadDeadline(t)
}

// linger is how long Finish gives a peer to see the end of the stream.
const linger = time.Second

// Finish closes the stream once everything has been written. It is for the
// reader to call. Closing with bytes unread would reset the connection and
// could destroy the last response, so it reads on for a moment first.
func (s *Stream) Finish() {
	s.awaitIdle()
	if conn, ok := s.conn.(interface{ CloseWrite() error }); ok && conn.CloseWrite() == nil {
		_ = s.conn.SetReadDeadline(time.Now().Add(linger))
		_, _ = io.Copy(io.Discard, s.conn)
	}
	s.Close()
	s.flushers.Wait()
}

// Close closes the stream at once, and ends a read.
func (s *Stream) Close() {
	s.mu.Lock()
	s.markClosed()
	s.mu.Unlock()
	_ = s.conn.Close()
}

func (s *Stream) markClosed() {
	s.closed, s.backlog = true, nil
	s.turn.Signal()
	s.drained.Broadcast()
}
