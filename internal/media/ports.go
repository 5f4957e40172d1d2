package media

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"syscall"
)

// socket is a bound port of the plane.
type socket struct {
	conn *net.UDPConn
	raw  syscall.RawConn
	port uint16
}

// take binds one or two ports in a row, the first of them even (RFC 3550 section 11).
func (p *Plane) take(n int) ([]*socket, error) {
	pairs := uint64(len(p.held)+1) / 2
	failure := errors.New("all are in use")
	for range pairs {
		i := 2 * int((p.next.Add(1)-1)%pairs)
		if i+n > len(p.held) || p.held[i].Load() {
			continue
		}
		sockets, err := p.bind(i, n)
		if err == nil {
			return sockets, nil
		}
		if failure = err; errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) {
			break // no other port will do better
		}
	}
	return nil, fmt.Errorf("%w: %w", ErrNoPorts, failure)
}

func (p *Plane) bind(index, n int) (sockets []*socket, err error) {
	for i := index; i < index+n; i++ {
		s := &socket{port: uint16(p.first + i)}
		if s.conn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(p.address, s.port))); err == nil {
			p.held[i].Store(true)
			p.ports.Add(1)
			sockets = append(sockets, s)
			s.raw, err = s.conn.SyscallConn()
		}
		if err != nil {
			p.free(sockets)
			return nil, err
		}
		// One packet to a large group fills the default buffer. Less than this is no reason to fail.
		_ = s.conn.SetWriteBuffer(4 << 20)
	}
	return sockets, nil
}

func (p *Plane) free(sockets []*socket) {
	for _, s := range sockets {
		p.relayed[int(s.port)-p.first].Store(false)
		p.held[int(s.port)-p.first].Store(false)
		_ = s.conn.Close()
		p.ports.Add(-1)
	}
}

// owns reports whether a session has this port open. The rest of the range may
// belong to clients on the same host, or to the gateway.
func (p *Plane) owns(a netip.AddrPort) bool { return p.marks(p.held, a) && !p.relays(a) }

func (p *Plane) relays(a netip.AddrPort) bool { return p.marks(p.relayed, a) }

func (p *Plane) marks(ports []atomic.Bool, a netip.AddrPort) bool {
	i := int(a.Port()) - p.first
	return a.Addr() == p.address && i >= 0 && i < len(ports) && ports[i].Load()
}

// destination checks an address from SDP. For the unspecified address, which
// means hold (RFC 3264 section 8.4), it returns the zero value.
func (p *Plane) destination(host string, port uint16) (netip.AddrPort, error) {
	return p.destinationBut(host, port, p.owns)
}

func (p *Plane) destinationBut(host string, port uint16, barred func(netip.AddrPort) bool) (netip.AddrPort, error) {
	ip, err := netip.ParseAddr(host)
	to := netip.AddrPortFrom(ip, port)
	switch {
	case err != nil || ip.Zone() != "" || ip.Is4In6():
		return netip.AddrPort{}, refuse("%q is not an IP address", host)
	case ip.IsUnspecified():
		return netip.AddrPort{}, nil
	case port == 0, ip.Is4() != p.address.Is4(), barred(to),
		ip.Is4() && ip.As4()[0] == 0,
		!ip.IsGlobalUnicast() && (!ip.IsLoopback() || !p.address.IsLoopback()):
		return netip.AddrPort{}, refuse("media is not sent to %s", to)
	}
	return to, nil
}
