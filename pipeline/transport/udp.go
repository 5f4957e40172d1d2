package transport

import (
	"errors"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"syscall"
)

// BatchSize is the most datagrams that one read returns.
const BatchSize = 64

const (
	maxDatagram = 1 << 16
	// socketBuffer is asked of the kernel, which grants at most its own limit.
	socketBuffer = 8 << 20
)

// Datagram is the payload of one UDP packet, with its path.
type Datagram struct {
	Data []byte
	Path Path
}

// Path is where a datagram came from or goes to. To answer, send by the path of
// the request, with another port if need be: the answer then leaves from the
// address that the request was sent to, even on a wildcard socket.
type Path struct {
	Peer  netip.AddrPort
	local netip.Addr // set on a wildcard socket
	scope uint32     // the interface of a link-local peer
}

// Socket is a bound UDP socket.
type Socket struct {
	conn *net.UDPConn
	raw  syscall.RawConn
	addr netip.AddrPort
	// offload is set while the kernel takes runs of datagrams as one.
	offload    atomic.Bool
	overflowed atomic.Uint64
}

// ListenUDP binds up to n sockets to one address. The kernel spreads senders
// over them, and keeps each sender on one. Where it cannot, there is one socket.
func ListenUDP(addr netip.AddrPort, n int) ([]*Socket, error) {
	var sockets []*Socket
	for i := range max(1, min(n, maxSockets)) {
		s, err := bindUDP(addr, i > 0)
		if err != nil {
			for _, s := range sockets {
				_ = s.Close()
			}
			return nil, err
		}
		sockets, addr = append(sockets, s), s.addr
	}
	return sockets, nil
}

func newSocket(conn *net.UDPConn) (*Socket, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	// Smaller buffers cost datagrams in a burst, but are no reason not to run.
	_ = conn.SetReadBuffer(socketBuffer)
	_ = conn.SetWriteBuffer(socketBuffer)
	return &Socket{conn: conn, raw: raw, addr: unmap(conn.LocalAddr().(*net.UDPAddr).AddrPort())}, nil
}

// Addr returns the address that the socket is bound to.
func (s *Socket) Addr() netip.AddrPort { return s.addr }

// Close closes the socket, and ends a read with [net.ErrClosed].
func (s *Socket) Close() error { return s.conn.Close() }

var errDropped = errors.New("datagram dropped")

var writers = sync.Pool{New: func() any { return NewWriter() }}

// Send writes one datagram, and fails if the kernel does not take it. Any goroutine may call it.
func (s *Socket) Send(d Datagram) error {
	w := writers.Get().(*Writer)
	defer writers.Put(w)
	if w.Write(s, []Datagram{d}) > 0 {
		return errDropped
	}
	return nil
}
