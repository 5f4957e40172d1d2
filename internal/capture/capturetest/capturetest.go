// Package capturetest writes captures for tests.
package capturetest

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// Flow is one direction between two ports.
type Flow struct {
	From, To netip.AddrPort
	// MTU, if set, is the size at which IP packets are fragmented.
	MTU      int
	Seq, Ack uint32
	id       uint16
}

// NewFlow returns the flow between two addresses like "192.0.2.1:5060".
func NewFlow(from, to string) *Flow {
	return &Flow{From: netip.MustParseAddrPort(from), To: netip.MustParseAddrPort(to)}
}

func serialise(payload []byte, headers ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, append(headers, gopacket.Payload(payload))...); err != nil {
		panic(err)
	}
	return buffer.Bytes()
}

// IP returns the packets that carry a payload.
func (f *Flow) IP(protocol layers.IPProtocol, payload []byte) (packets [][]byte) {
	from, to, size := f.From.Addr().AsSlice(), f.To.Addr().AsSlice(), len(payload)
	if f.id++; f.MTU > 0 {
		size = (f.MTU - 48) &^ 7
	}
	offset := 0
	for part := range slices.Chunk(payload, size) {
		more := uint16(0)
		if offset+len(part) < len(payload) {
			more = 1
		}
		switch {
		case len(from) == 4:
			packets = append(packets, serialise(part, &layers.IPv4{Version: 4, TTL: 64, Id: f.id, Flags: layers.IPv4Flag(more), FragOffset: uint16(offset / 8), Protocol: protocol, SrcIP: from, DstIP: to}))
		case len(part) == len(payload):
			packets = append(packets, serialise(part, &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: protocol, SrcIP: from, DstIP: to}))
		default:
			header := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16([]byte{byte(protocol), 0}, uint16(offset)|more), uint32(f.id))
			packets = append(packets, serialise(append(header, part...), &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: layers.IPProtocolIPv6Fragment, SrcIP: from, DstIP: to}))
		}
		offset += len(part)
	}
	return packets
}

// UDP returns the packets of a datagram.
func (f *Flow) UDP(payload []byte) [][]byte {
	return f.IP(layers.IPProtocolUDP, serialise(payload, &layers.UDP{SrcPort: layers.UDPPort(f.From.Port()), DstPort: layers.UDPPort(f.To.Port())}))
}

// TCP returns the segments that carry the next bytes of a stream.
func (f *Flow) TCP(stream []byte, segment int) (packets [][]byte) {
	for part := range slices.Chunk(stream, segment) {
		header := &layers.TCP{SrcPort: layers.TCPPort(f.From.Port()), DstPort: layers.TCPPort(f.To.Port()), Seq: f.Seq, Ack: f.Ack, ACK: true, Window: 65535}
		packets, f.Seq = append(packets, f.IP(layers.IPProtocolTCP, serialise(part, header))...), f.Seq+uint32(len(part))
	}
	return packets
}

// SYN returns the packet that opens a connection with a sequence number.
func (f *Flow) SYN(seq uint32) [][]byte {
	f.Seq = seq + 1
	return f.IP(layers.IPProtocolTCP, serialise(nil, &layers.TCP{SrcPort: layers.TCPPort(f.From.Port()), DstPort: layers.TCPPort(f.To.Port()), Seq: seq, SYN: true}))
}

// EtherType returns the two bytes that announce an IP packet.
func EtherType(packet []byte) []byte {
	if packet[0]>>4 == 6 {
		return []byte{0x86, 0xdd}
	}
	return []byte{0x08, 0x00}
}

// File is a capture in the making.
type File struct {
	Link layers.LinkType
	// Time is that of the next packet. Each takes a millisecond.
	Time   time.Time
	frames [][]byte
	times  []time.Time
}

// NewFile returns a capture of raw IP.
func NewFile(start time.Time) *File { return &File{Link: layers.LinkTypeRaw, Time: start} }

// Add appends frames.
func (f *File) Add(frames ...[]byte) *File {
	for _, frame := range frames {
		f.frames, f.times, f.Time = append(f.frames, frame), append(f.times, f.Time), f.Time.Add(time.Millisecond)
	}
	return f
}

func (f *File) write(packet func(gopacket.CaptureInfo, []byte) error, snap int) {
	for i, frame := range f.frames {
		kept := frame[:min(len(frame), snap)]
		if err := packet(gopacket.CaptureInfo{Timestamp: f.times[i], CaptureLength: len(kept), Length: len(frame)}, kept); err != nil {
			panic(err)
		}
	}
}

// Snapped is Pcap with a snap length.
func (f *File) Snapped(length int) []byte {
	var out bytes.Buffer
	w := pcapgo.NewWriter(&out)
	_ = w.WriteFileHeader(uint32(length), f.Link)
	f.write(w.WritePacket, length)
	return out.Bytes()
}

// Pcap returns the file in that format.
func (f *File) Pcap() []byte { return f.Snapped(1 << 18) }

// Pcapng returns the file in that format.
func (f *File) Pcapng() []byte {
	var out bytes.Buffer
	w, _ := pcapgo.NewNgWriter(&out, f.Link)
	f.write(w.WritePacket, 1<<18)
	_ = w.Flush()
	return out.Bytes()
}
