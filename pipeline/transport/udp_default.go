//go:build !linux

package transport

import (
	"net"
	"net/netip"
)

const maxSockets = 1

func bindUDP(addr netip.AddrPort, _ bool) (*Socket, error) {
	conn, err := net.ListenUDP(family(UDP, addr), net.UDPAddrFromAddrPort(addr))
	if err != nil {
		return nil, err
	}
	return newSocket(conn)
}

// Reader owns the memory for a batch of received datagrams.
type Reader struct {
	buf       [maxDatagram]byte
	datagrams [1]Datagram
}

// NewReader returns a Reader.
func NewReader() *Reader { return &Reader{} }

// Read waits for datagrams. They are valid until the next Read.
func (r *Reader) Read(s *Socket) ([]Datagram, error) {
	n, peer, err := s.conn.ReadFromUDPAddrPort(r.buf[:])
	if err != nil {
		return nil, err
	}
	r.datagrams[0] = Datagram{Data: r.buf[:n], Path: Path{Peer: unmap(peer)}}
	return r.datagrams[:], nil
}

// Writer sends batches of datagrams. Keep one for each goroutine.
type Writer struct{}

// NewWriter returns a Writer.
func NewWriter() *Writer { return &Writer{} }

// Write sends the datagrams in order, and returns how many were dropped.
func (*Writer) Write(s *Socket, datagrams []Datagram) (dropped int) {
	for _, d := range datagrams {
		if _, err := s.conn.WriteToUDPAddrPort(d.Data, d.Path.Peer); err != nil {
			dropped++
		}
	}
	return dropped
}

// Overflowed returns 0: this system does not tell how many datagrams it has dropped.
func (*Socket) Overflowed() uint64 { return 0 }
