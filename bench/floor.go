package bench

import (
	"bytes"
	"context"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
	"github.com/tocsin-mcx/tocsin/tables"
)

// floor makes the reads and writes that Tocsin makes, and does no SIP work. It
// knows the generator's INVITE by heart, and copies the serial number from a
// fixed place into a fixed response. No server can be cheaper.
type floor struct {
	response []byte
	serialAt int   // in the INVITE
	holes    []int // in the response
	ackSize  int   // learnt from the first ACK on a stream
}

func newFloor() *floor {
	f := &floor{serialAt: strings.Index(lab.InviteTemplate, lab.SerialMark), response: []byte("SIP/2.0 404 Not Found\r\n")}
	for line := range strings.Lines(lab.InviteTemplate) {
		switch name, _, _ := strings.Cut(line, ":"); name {
		case "Via", "From", "Call-ID", "CSeq":
			line = strings.Replace(line, ";rport", ";rport=50000;received=127.0.0.1", 1)
			if n := strings.Index(line, lab.SerialMark); n >= 0 {
				f.holes = append(f.holes, len(f.response)+n)
			}
			f.response = append(f.response, line...)
		case "To":
			f.response = append(f.response, strings.TrimSpace(line)+";tag=0123456789abcdef\r\n"...)
		}
	}
	f.response = append(f.response, tables.NewWarningHeaders("mcx.lab.example").Line(tables.MCPTT, tables.UserUnknown)...)
	f.response = append(f.response, "Content-Length: 0\r\n\r\n"...)
	return f
}

func (f *floor) appendResponse(dst, invite []byte) []byte {
	start := len(dst)
	dst = append(dst, f.response...)
	for _, hole := range f.holes {
		copy(dst[start+hole:], invite[f.serialAt:][:len(lab.SerialMark)])
	}
	return dst
}

func serveFloor(ctx context.Context, addr netip.AddrPort) error {
	sockets, err := transport.ListenUDP(addr, 1)
	if err != nil {
		return err
	}
	defer sockets[0].Close()
	listener, err := transport.ListenTCP(addr)
	if err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	go newFloor().serveDatagrams(sockets[0])
	for {
		conn, err := listener.Accept()
		if err != nil {
			return err
		}
		go newFloor().serveStream(conn)
	}
}

func (f *floor) serveDatagrams(socket *transport.Socket) {
	reader, writer := transport.NewReader(), transport.NewWriter()
	out := make([]byte, 0, transport.BatchSize*len(f.response))
	var responses []transport.Datagram
	for {
		datagrams, err := reader.Read(socket)
		if err != nil {
			return
		}
		out, responses = out[:0], responses[:0]
		for _, d := range datagrams {
			if len(d.Data) == len(lab.InviteTemplate) {
				out = f.appendResponse(out, d.Data)
				responses = append(responses, transport.Datagram{Data: out[len(out)-len(f.response):], Path: d.Path})
			}
		}
		writer.Write(socket, responses)
	}
}

// floorBuffer takes reads of the size that the pipeline makes.
type floorBuffer struct {
	data [256 << 10]byte
	kept int
}

func (b *floorBuffer) Acquire() []byte { return b.data[b.kept:][:128<<10] }
func (b *floorBuffer) Release()        {}

func (f *floor) serveStream(conn net.Conn) {
	stream, buffer := transport.NewStream(conn, 10*time.Second), &floorBuffer{}
	defer stream.Finish()
	var out []byte
	for {
		n, err := stream.Read(buffer)
		if err != nil {
			return
		}
		data := buffer.data[:buffer.kept+n]
		out = out[:0]
		for size := f.sizeOf(data); size > 0 && size <= len(data); size = f.sizeOf(data) {
			if data[0] == 'I' {
				out = f.appendResponse(out, data)
			}
			data = data[size:]
		}
		buffer.kept = copy(buffer.data[:], data)
		if len(out) > 0 && stream.Write(out) != nil {
			return
		}
	}
}

// sizeOf returns the size of the message that data begins with, or 0.
func (f *floor) sizeOf(data []byte) int {
	switch {
	case len(data) == 0:
		return 0
	case data[0] == 'I':
		return len(lab.InviteTemplate)
	case f.ackSize == 0:
		if n := bytes.Index(data, []byte("\r\n\r\n")); n >= 0 {
			f.ackSize = n + 4
		}
	}
	return f.ackSize
}
