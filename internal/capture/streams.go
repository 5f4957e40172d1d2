package capture

import (
	"bytes"
	"errors"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/reassembly"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// streams puts TCP connections together, and cuts them into messages.
type streams struct {
	decoder   *decoder
	assembler *reassembly.Assembler
	message   parse.Message
	cost      int // the memory of the connections, and of their unfinished messages
	swept     time.Time
	// overtaken is set when a segment acknowledges bytes that the capture lacks.
	overtaken bool
}

const (
	maxStreamCost    = 32 << 20
	costOfConnection = 1 << 10
	// gapLife is how long a missing segment is awaited, and idleLife a connection kept.
	gapLife, idleLife = 2 * time.Second, 2 * time.Minute
	// maxMessage is above any node's limit, so that the checks can say that it is too much.
	maxMessage = 1 << 20
)

func newStreams(d *decoder) *streams {
	s := &streams{decoder: d}
	s.reset()
	return s
}

func (s *streams) reset() {
	s.assembler, s.cost = reassembly.NewAssembler(reassembly.NewStreamPool(s)), 0
	// A page is 1,900 bytes.
	s.assembler.MaxBufferedPagesTotal, s.assembler.MaxBufferedPagesPerConnection = 8192, 1024
}

func (s *streams) flush() { s.assembler.FlushAll() }

func (s *streams) tick(now time.Time) {
	if s.cost > maxStreamCost {
		// Each is taken up again at its next message.
		s.flush()
		s.reset()
	} else if now.Sub(s.swept).Abs() > gapLife/2 {
		s.assembler.FlushWithOptions(reassembly.FlushOptions{T: now.Add(-gapLife), TC: now.Add(-idleLife)})
		s.swept = now
	}
}

// segment is what the assembler keeps with each segment's bytes. It gives back only a
// CaptureInfo, so the frame rides in a field that is not used otherwise.
type segment struct {
	frame int
	time  time.Time
}

func (s *segment) GetCaptureInfo() gopacket.CaptureInfo {
	return gopacket.CaptureInfo{Timestamp: s.time, InterfaceIndex: s.frame}
}

func (s *streams) add(tcp *layers.TCP) {
	// A bare ACK says nothing, and the last of a connection would begin a new one.
	if d := s.decoder; len(tcp.Payload) > 0 || tcp.SYN || tcp.FIN || tcp.RST {
		context := &segment{d.report.Packets, d.info.Timestamp}
		if s.assembler.AssembleWithContext(d.flow, tcp, context); s.overtaken {
			// What waits behind the gap must come before the answer to it.
			s.overtaken = false
			s.assembler.FlushWithOptions(reassembly.FlushOptions{T: context.time.Add(time.Hour)})
			s.assembler.AssembleWithContext(d.flow, tcp, context)
		}
	}
}

// New implements [reassembly.StreamFactory].
func (s *streams) New(_, _ gopacket.Flow, tcp *layers.TCP, _ reassembly.AssemblerContext) reassembly.Stream {
	s.cost += costOfConnection
	from, to := netip.AddrPortFrom(s.decoder.from, uint16(tcp.SrcPort)), netip.AddrPortFrom(s.decoder.to, uint16(tcp.DstPort))
	return &connection{streams: s, halves: [2]half{{from: from, to: to}, {from: to, to: from}}}
}

type connection struct {
	streams *streams
	halves  [2]half // from the first to speak, and to it
}

// half is one direction of a connection.
type half struct {
	from, to netip.AddrPort
	latest   segment
	// A new connection between the same ports is shifted to continue the old one,
	// since the assembler would take it for retransmissions.
	first, shift uint32
	// gap is where bytes are missing, while waiting is set.
	gap     reassembly.Sequence
	waiting bool
	rest    []byte
	framer  parse.Stream
	// framed is set while rest begins with a message, and isSIP once it has been.
	framed, isSIP bool
}

// Accept starts wherever the capture does.
func (c *connection) Accept(tcp *layers.TCP, _ gopacket.CaptureInfo, direction reassembly.TCPFlowDirection, next reassembly.Sequence, start *bool, _ reassembly.AssemblerContext) bool {
	h, other := &c.halves[0], &c.halves[1]
	if direction == reassembly.TCPDirServerToClient {
		h, other = other, h
	}
	if other.waiting && tcp.ACK && other.gap.Difference(reassembly.Sequence(tcp.Ack+other.shift)) > 0 {
		other.waiting, c.streams.overtaken = false, true
		return false
	}
	if tcp.SYN && next >= 0 && tcp.Seq != h.first {
		c.streams.abandon(h)
		h.shift = uint32(next) - (tcp.Seq + 1)
	}
	if tcp.SYN {
		h.first = tcp.Seq
	}
	tcp.Seq, *start = tcp.Seq+h.shift, true
	ahead := next >= 0 && next.Difference(reassembly.Sequence(tcp.Seq)) > 0
	h.gap, h.waiting = next, ahead || h.waiting && next == h.gap && tcp.Seq != uint32(next)
	return true
}

func (c *connection) ReassembledSG(sg reassembly.ScatterGather, context reassembly.AssemblerContext) {
	direction, _, _, skipped := sg.Info()
	s, h := c.streams, &c.halves[0]
	if direction == reassembly.TCPDirServerToClient {
		h = &c.halves[1]
	}
	if skipped != 0 {
		h.waiting = false
		if s.abandon(h); h.isSIP {
			s.decoder.report.Gaps++
		}
	}
	if latest, ok := context.(*segment); ok {
		h.latest = *latest
	}
	size, _ := sg.Lengths()
	s.cost -= cap(h.rest)
	h.rest = append(h.rest, sg.Fetch(size)...)
	data := h.rest
	if h.rest = s.frame(h, data, func(left int) gopacket.CaptureInfo { return sg.CaptureInfo(size - left - 1) }); len(h.rest) < len(data) {
		h.rest = append([]byte(nil), h.rest...)
	}
	s.cost += cap(h.rest)
}

func (c *connection) ReassemblyComplete(reassembly.AssemblerContext) bool {
	c.streams.cost -= costOfConnection
	c.streams.abandon(&c.halves[0])
	c.streams.abandon(&c.halves[1])
	return true
}

// frame gives the messages in data, and returns what is left. before returns the
// packet that has the byte before so many.
func (s *streams) frame(h *half, data []byte, before func(left int) gopacket.CaptureInfo) []byte {
	for {
		if h.framed {
			n, _ := h.framer.Skip(data)
			data = data[n:]
			h.framed = bytes.IndexByte(data[:min(len(data), maxLine)], '\n') < 0 || beginsMessage(data)
		}
		if !h.framed {
			if data, h.framed = hunt(data); !h.framed {
				return data
			}
			h.isSIP, h.framer = true, parse.Stream{}
		}
		n, err := h.framer.Scan(&s.message, data, parse.Limits{MessageBytes: maxMessage})
		if errors.Is(err, parse.ErrIncomplete) {
			return data
		}
		if n == 0 { // it has no usable length, so only its headers are certain
			n, h.framed = max(len(s.message.Bytes()), 1), false
			if head := bytes.Index(data[:n], []byte("\r\n\r\n")); head >= 0 {
				n = head + 4
			}
		}
		if info := before(len(data) - n); info.InterfaceIndex > 0 {
			h.latest = segment{info.InterfaceIndex, info.Timestamp}
		}
		s.give(h, data[:n], false)
		data = data[n:]
	}
}

// abandon gives the start of a message whose rest will not come.
func (s *streams) abandon(h *half) {
	if h.framed && beginsMessage(h.rest) {
		s.give(h, h.rest, true)
	}
	s.cost -= cap(h.rest)
	h.rest, h.framed = nil, false
}

func (s *streams) give(h *half, data []byte, cut bool) {
	s.decoder.give(&Message{Data: data, Frame: h.latest.frame, Time: h.latest.time, From: h.from, To: h.to, Network: transport.TCP, Cut: cut})
}
