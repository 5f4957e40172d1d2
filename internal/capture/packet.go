package capture

import (
	"bytes"
	"encoding/binary"
	"net"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// decoder takes packets apart, layer by layer.
type decoder struct {
	found   func(*Message) error
	failure error
	report  Report

	fragments fragments
	streams   *streams

	// These are of the present packet, and of its innermost IP header.
	info     gopacket.CaptureInfo
	from, to netip.Addr
	flow     gopacket.Flow
	cut      bool

	plain map[gopacket.LayerType]gopacket.DecodingLayer
	ip4   layers.IPv4
	ip6   layers.IPv6
	udp   layers.UDP
	tcp   layers.TCP
}

func newDecoder(found func(*Message) error) *decoder {
	d := &decoder{found: found, plain: map[gopacket.LayerType]gopacket.DecodingLayer{
		layers.LayerTypeEthernet: &layers.Ethernet{}, layers.LayerTypeDot1Q: &layers.Dot1Q{}, layers.LayerTypeLoopback: &layers.Loopback{},
		layers.LayerTypeLinuxSLL: &layers.LinuxSLL{}, layers.LayerTypeLinuxSLL2: &layers.LinuxSLL2{},
		layers.LayerTypeGRE: &layers.GRE{}, layers.LayerTypeVXLAN: &layers.VXLAN{}, layers.LayerTypeGTPv1U: &layers.GTPv1U{},
		layers.LayerTypeIPv6Destination: &layers.IPv6ExtensionSkipper{}, layers.LayerTypeIPv6Routing: &layers.IPv6ExtensionSkipper{},
	}}
	d.streams = newStreams(d)
	return d
}

// SetTruncated implements [gopacket.DecodeFeedback].
func (d *decoder) SetTruncated() { d.cut = true }

func (d *decoder) give(m *Message) {
	if d.failure == nil {
		d.report.Messages++
		d.failure = d.found(m)
	}
}

func (d *decoder) finish() {
	d.streams.flush()
	d.report.LostFragments = d.fragments.lost()
}

// maxLayers ends tunnels within tunnels.
const maxLayers = 24

func (d *decoder) packet(data []byte, info gopacket.CaptureInfo, link layers.LinkType) {
	d.report.Packets++
	if d.info, d.cut = info, false; info.CaptureLength < info.Length {
		d.report.Snapped++
	}
	d.streams.tick(info.Timestamp)
	next := firstLayer(link, data)
	readable := next != gopacket.LayerTypeZero
	for depth := 0; readable && depth < maxLayers && next != gopacket.LayerTypeZero; depth++ {
		next, data, readable = d.layer(next, data)
	}
	if !readable {
		d.report.Unreadable++
	}
}

func firstLayer(link layers.LinkType, data []byte) gopacket.LayerType {
	switch link {
	case layers.LinkTypeEthernet:
		return layers.LayerTypeEthernet
	case layers.LinkTypeLinuxSLL:
		return layers.LayerTypeLinuxSLL
	case layers.LinkTypeLinuxSLL2:
		return layers.LayerTypeLinuxSLL2
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		return layers.LayerTypeLoopback
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, 12, 14: // raw IP has had other numbers
		return versionOf(data)
	}
	return gopacket.LayerTypeZero
}

func versionOf(packet []byte) gopacket.LayerType {
	if len(packet) > 0 && packet[0]>>4 == 6 {
		return layers.LayerTypeIPv6
	}
	return layers.LayerTypeIPv4
}

// decode survives the library's decoders, some of which panic at a short header.
func (d *decoder) decode(layer gopacket.DecodingLayer, data []byte) (ok bool) {
	defer func() { ok = recover() == nil && ok }()
	return layer.DecodeFromBytes(data, d) == nil
}

// layer takes one header, and returns what is within.
func (d *decoder) layer(kind gopacket.LayerType, data []byte) (next gopacket.LayerType, payload []byte, ok bool) {
	switch kind {
	case layers.LayerTypeIPv4:
		if ok = d.decode(&d.ip4, data); ok {
			d.address(d.ip4.SrcIP, d.ip4.DstIP, d.ip4.NetworkFlow())
			if whole := d.fragments.add4(&d.ip4, d.info.Timestamp); whole != nil {
				next, payload = whole.Protocol.LayerType(), whole.Payload
			}
		}
	case layers.LayerTypeIPv6:
		if ok = d.decode(&d.ip6, data); ok {
			d.address(d.ip6.SrcIP, d.ip6.DstIP, d.ip6.NetworkFlow())
			next, payload = d.ip6.NextLayerType(), d.ip6.Payload
		}
	case layers.LayerTypeIPv6Fragment:
		ok = true
		if whole := d.fragments.add6(&d.ip6, data); whole != nil {
			next, payload = whole.NextHeader.LayerType(), whole.Payload
		}
	case layers.LayerTypeUDP:
		if ok = d.decode(&d.udp, data); ok {
			next, payload = d.datagram(), d.udp.Payload
		}
	case layers.LayerTypeTCP:
		if ok = d.decode(&d.tcp, data); ok {
			d.streams.add(&d.tcp)
		}
	default:
		layer := d.plain[kind]
		if ok = layer == nil || d.decode(layer, data); ok && layer != nil {
			next, payload = layer.NextLayerType(), layer.LayerPayload()
		}
	}
	return next, payload, ok
}

func (d *decoder) address(from, to net.IP, flow gopacket.Flow) {
	d.from, _ = netip.AddrFromSlice(from)
	d.to, _ = netip.AddrFromSlice(to)
	d.flow = flow
}

const vxlanPort = 4789

// datagram gives the SIP in a datagram, or returns the tunnel that it is.
func (d *decoder) datagram() gopacket.LayerType {
	switch data := d.udp.Payload; {
	case beginsMessage(bytes.TrimLeft(data, "\r\n")):
		m := Message{
			Frame: d.report.Packets, Time: d.info.Timestamp, Network: transport.UDP,
			From: netip.AddrPortFrom(d.from, uint16(d.udp.SrcPort)), To: netip.AddrPortFrom(d.to, uint16(d.udp.DstPort)),
		}
		for len(data) > 0 {
			m.Data, data = cutResponse(data)
			m.Cut = d.cut && len(data) == 0
			d.give(&m)
		}
	case len(data) > 8 && data[0]&0xf0 == 0x30 && data[1] == 0xff && int(binary.BigEndian.Uint16(data[2:]))+8+8 == int(d.udp.Length):
		return layers.LayerTypeGTPv1U // a G-PDU of version 1, on whatever port
	case d.udp.DstPort == vxlanPort:
		return layers.LayerTypeVXLAN
	}
	return gopacket.LayerTypeZero
}
