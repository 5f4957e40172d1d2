package load

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// messages is several messages in one buffer.
type messages struct {
	data []byte
	ends []int
}

func (ms *messages) add(data []byte) { ms.data, ms.ends = data, append(ms.ends, len(data)) }
func (ms *messages) reset()          { ms.data, ms.ends = ms.data[:0], ms.ends[:0] }

// link is a socket to the target, for one sender and one receiver.
type link interface {
	send(*messages) error
	// receive waits for messages, and calls each for every one that has come.
	receive(each func(*parse.Message, error)) error
	close()
}

func dial(ctx context.Context, to transport.Endpoint, timeout time.Duration) (link, error) {
	if to.Network != transport.UDP && to.Network != transport.TCP {
		return nil, errors.New("the target must be udp:// or tcp://")
	}
	conn, err := (&net.Dialer{Timeout: timeout}).DialContext(ctx, string(to.Network), to.Addr.String())
	if err != nil {
		return nil, err
	}
	if to.Network == transport.TCP {
		return &streamLink{conn: conn, timeout: timeout, buf: make([]byte, 256<<10)}, nil
	}
	// Dialling UDP sends nothing. It only finds the address that faces the target.
	local := conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
	_ = conn.Close()
	sockets, err := transport.ListenUDP(netip.AddrPortFrom(local, 0), 1)
	if err != nil {
		return nil, err
	}
	return &datagramLink{socket: sockets[0], to: transport.Path{Peer: to.Addr}, reader: transport.NewReader(), writer: transport.NewWriter()}, nil
}

type datagramLink struct {
	socket    *transport.Socket
	to        transport.Path
	reader    *transport.Reader
	writer    *transport.Writer
	datagrams []transport.Datagram
	message   parse.Message
}

// send leaves a dropped datagram to be counted as lost.
func (l *datagramLink) send(ms *messages) error {
	l.datagrams = l.datagrams[:0]
	start := 0
	for _, end := range ms.ends {
		l.datagrams = append(l.datagrams, transport.Datagram{Data: ms.data[start:end], Path: l.to})
		start = end
	}
	l.writer.Write(l.socket, l.datagrams)
	return nil
}

func (l *datagramLink) receive(each func(*parse.Message, error)) error {
	datagrams, err := l.reader.Read(l.socket)
	for i := range datagrams {
		each(&l.message, l.message.Scan(datagrams[i].Data, parse.Limits{}))
	}
	return err
}

func (l *datagramLink) close() { _ = l.socket.Close() }

type streamLink struct {
	conn    net.Conn
	timeout time.Duration
	framer  parse.Stream
	message parse.Message
	buf     []byte
	kept    int
}

func (l *streamLink) send(ms *messages) error {
	_ = l.conn.SetWriteDeadline(time.Now().Add(l.timeout))
	_, err := l.conn.Write(ms.data)
	return err
}

func (l *streamLink) receive(each func(*parse.Message, error)) error {
	n, err := l.conn.Read(l.buf[l.kept:])
	if err != nil {
		return err
	}
	for data := l.buf[:l.kept+n]; ; data = data[n:] {
		n, _ = l.framer.Skip(data)
		data = data[n:]
		if n, err = l.framer.Scan(&l.message, data, parse.Limits{}); errors.Is(err, parse.ErrIncomplete) {
			l.kept = copy(l.buf, data)
			return nil
		}
		if n == 0 {
			return err
		}
		each(&l.message, err)
	}
}

func (l *streamLink) close() { _ = l.conn.Close() }
