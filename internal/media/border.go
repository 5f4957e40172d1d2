package media

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// Side is one end of a [Relay].
type Side int

// The sides.
const (
	Inside Side = iota
	Outside
)

// Relay carries the UDP streams of one call across a border, whatever is in them,
// so that each side sees this node's address alone.
type Relay struct {
	plane *Plane

	mu      sync.Mutex
	closed  bool
	streams [maxStreams]stream // by their place in SDP
}

const maxStreams = 8

// stream has a pair of ports, which both sides share.
type stream struct {
	sockets []*socket
	peers   [2][2]netip.AddrPort // by side, then by socket
}

// NewRelay returns a relay without streams.
func (p *Plane) NewRelay() *Relay {
	r := &Relay{plane: p}
	p.mu.Lock()
	defer p.mu.Unlock()
	if r.closed = p.sessions == nil; !r.closed {
		p.sessions[r] = struct{}{}
	}
	return r
}

// addressLines would tell one side where the other is.
var addressLines = []string{"a=rtcp:", "a=candidate:", "a=remote-candidates:", "a=ice-", "a=path:", "a=source-filter:", "a=altc:", "a=ssrc:"}

// Rewrite takes one side's offer or answer, and returns it for the other. A stream
// that cannot be relayed gets port 0.
func (r *Relay) Rewrite(from Side, sdp []byte) ([]byte, error) {
	d, err := parseSDP(sdp)
	if err != nil {
		return nil, err
	}
	ports, holds := make([]uint16, len(d.streams)), make([]bool, len(d.streams))
	for i := range min(len(d.streams), maxStreams) {
		s := &d.streams[i]
		if protocol := strings.ToUpper(s.protocol); s.port != 0 && (strings.HasPrefix(protocol, "RTP/") || strings.HasPrefix(protocol, "UDP")) {
			if ports[i], holds[i], err = r.aim(i, from, s); err != nil {
				return nil, err
			}
		}
	}
	var out []byte
	i := 0
	for line := range strings.Lines(string(sdp)) {
		line = strings.TrimSpace(line)
		switch {
		case strings.HasPrefix(line, "m="):
			s := &d.streams[i]
			out = fmt.Appendf(out, "m=%s %d %s %s\r\nc=%s\r\n", s.media, ports[i], s.protocol, strings.Join(s.formats, " "), r.connection(holds[i]))
			i++
		case line != "" && line[0] != 'c' && !slices.ContainsFunc(addressLines, func(prefix string) bool { return strings.HasPrefix(line, prefix) }):
			out = append(append(out, line...), "\r\n"...)
		}
	}
	return out, nil
}

func (r *Relay) connection(hold bool) string {
	switch address := r.plane.address; {
	case hold:
		return "IN IP4 0.0.0.0"
	case address.Is4():
		return "IN IP4 " + address.String()
	default:
		return "IN IP6 " + address.String()
	}
}

// aim notes where a side wants a stream, and returns the stream's port here.
func (r *Relay) aim(index int, side Side, s *section) (port uint16, hold bool, err error) {
	p := r.plane
	// Inside, the peer may be a session of this very node.
	barred := func(a netip.AddrPort) bool { return p.relays(a) || side == Outside && p.owns(a) }
	var peers [2]netip.AddrPort
	if peers[0], err = p.destinationBut(s.host, s.port, barred); err != nil {
		return 0, false, err
	}
	if host, rtcp := s.host, uint64(s.port+1); strings.Contains(s.protocol, "RTP/") {
		if words := strings.Fields(s.value("a=rtcp:")); len(words) > 0 {
			if rtcp, _ = strconv.ParseUint(words[0], 10, 16); len(words) == 4 {
				host = words[3]
			}
		}
		peers[1], _ = p.destinationBut(host, uint16(rtcp), barred) // without RTCP the call still works
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	own := &r.streams[index]
	if r.closed {
		return 0, false, fmt.Errorf("%w: the relay is closed", ErrNoPorts)
	}
	if own.sockets == nil {
		if own.sockets, err = p.take(2); err != nil {
			return 0, false, err
		}
		for n, socket := range own.sockets {
			p.relayed[int(socket.port)-p.first].Store(true)
			p.readers.Go(func() { r.carry(own, n, socket) })
		}
	}
	own.peers[side] = peers
	return own.sockets[0].port, !peers[0].IsValid(), nil
}

func (r *Relay) carry(s *stream, n int, socket *socket) {
	for buffer := make([]byte, maxPacket); ; {
		size, from, err := socket.conn.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		r.mu.Lock()
		inside, outside := s.peers[Inside][n], s.peers[Outside][n]
		r.mu.Unlock()
		switch from = netip.AddrPortFrom(from.Addr().Unmap(), from.Port()); {
		case err != nil || size == len(buffer) || !inside.IsValid() || !outside.IsValid():
		case from == inside:
			_, _ = socket.conn.WriteToUDPAddrPort(buffer[:size], outside)
		case from == outside:
			_, _ = socket.conn.WriteToUDPAddrPort(buffer[:size], inside)
		}
	}
}

// Close frees the ports.
func (r *Relay) Close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return
	}
	r.closed = true
	for i := range r.streams {
		r.plane.free(r.streams[i].sockets)
	}
	r.plane.forget(r)
}
