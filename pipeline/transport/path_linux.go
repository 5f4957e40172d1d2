package transport

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// rawPath is a Path as the kernel has it: a socket address of either family, and
// control messages, of which the first may be that family's packet information.
type rawPath struct {
	name    unix.RawSockaddrInet6
	control struct {
		header unix.Cmsghdr
		info   unix.Inet6Pktinfo
		_      [4 + 24]byte // padding, and room for a segment size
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

	switch h.SetControllen(0); {
	case path.local.Is4():
		*addControl[unix.Inet4Pktinfo](h, unix.IPPROTO_IP, unix.IP_PKTINFO) = unix.Inet4Pktinfo{Spec_dst: path.local.As4()}
	case path.local.Is6():
		*addControl[unix.Inet6Pktinfo](h, unix.IPPROTO_IPV6, unix.IPV6_PKTINFO) = unix.Inet6Pktinfo{Addr: path.local.As16()}
	}
}

// addControl appends a control message to h, and returns the place for its data.
func addControl[T unix.Inet4Pktinfo | unix.Inet6Pktinfo | uint16](h *unix.Msghdr, level, kind int32) *T {
	var data T
	size, header := int(unsafe.Sizeof(data)), (*unix.Cmsghdr)(unsafe.Add(unsafe.Pointer(h.Control), h.Controllen))
	header.Level, header.Type = level, kind
	header.SetLen(unix.CmsgLen(size))
	h.SetControllen(int(h.Controllen) + unix.CmsgSpace(size))
	return (*T)(unsafe.Add(unsafe.Pointer(header), unix.CmsgLen(0)))
}
