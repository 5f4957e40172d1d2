package transport

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// rawPath is a Path as the kernel has it: a socket address of either family, and
// one control message with the packet information of that family.
type rawPath struct {
	name    unix.RawSockaddrInet6
	control struct {
		header unix.Cmsghdr
		info   unix.Inet6Pktinfo
		_      [4]byte
	}
}

func (p *rawPath) name4() *unix.RawSockaddrInet4 {
	return (*unix.RawSockaddrInet4)(unsafe.Pointer(&p.name))
}

func (p *rawPath) info4() *unix.Inet4Pktinfo {
	return (*unix.Inet4Pktinfo)(unsafe.Pointer(&p.control.info))
}

// port is in network order, and at the same place in both families.
func (p *rawPath) port() []byte { return (*[2]byte)(unsafe.Pointer(&p.name.Port))[:] }

func (p *rawPath) load(path *Path, h *unix.Msghdr) {
	port := binary.BigEndian.Uint16(p.port())
	if p.name.Family == unix.AF_INET {
		*path = Path{Peer: netip.AddrPortFrom(netip.AddrFrom4(p.name4().Addr), port)}
		if h.Controllen > 0 {
			path.local = netip.AddrFrom4(p.info4().Spec_dst)
		}
		return
	}
	*path = Path{Peer: netip.AddrPortFrom(netip.AddrFrom16(p.name.Addr), port), scope: p.name.Scope_id}
	if h.Controllen > 0 {
		path.local = netip.AddrFrom16(p.control.info.Addr)
	}
}

func (p *rawPath) store(path *Path, h *unix.Msghdr) {
	if peer := path.Peer.Addr(); peer.Is4() {
		*p.name4() = unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: peer.As4()}
		h.Namelen = unix.SizeofSockaddrInet4
	} else {
		p.name = unix.RawSockaddrInet6{Family: unix.AF_INET6, Addr: peer.As16(), Scope_id: path.scope}
		h.Namelen = unix.SizeofSockaddrInet6
	}
	binary.BigEndian.PutUint16(p.port(), path.Peer.Port())

	switch {
	case path.local.Is4():
		*p.info4() = unix.Inet4Pktinfo{Spec_dst: path.local.As4()}
		p.setControl(h, unix.IPPROTO_IP, unix.IP_PKTINFO, unix.SizeofInet4Pktinfo)
	case path.local.Is6():
		p.control.info = unix.Inet6Pktinfo{Addr: path.local.As16()}
		p.setControl(h, unix.IPPROTO_IPV6, unix.IPV6_PKTINFO, unix.SizeofInet6Pktinfo)
	default:
		h.SetControllen(0)
	}
}

func (p *rawPath) setControl(h *unix.Msghdr, level, kind int32, size int) {
	p.control.header.Level, p.control.header.Type = level, kind
	p.control.header.SetLen(unix.CmsgLen(size))
	h.SetControllen(unix.CmsgSpace(size))
}
