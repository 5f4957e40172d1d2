package media

import (
	"encoding/binary"
	"net/netip"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

const batchSize = 64

// mmsghdr is the kernel's struct of that name.
type mmsghdr struct {
	unix.Msghdr
	_ uint32
}

// batch is the argument of sendmmsg, and what it points to. The Writer of
// package transport does not serve here: its sockets can only be read with
// megabytes of buffer, and a plane has thousands of them.
type batch struct {
	headers [batchSize]mmsghdr
	names   [batchSize]unix.RawSockaddrInet6
	payload unix.Iovec
	pending []netip.AddrPort
	send    func(fd uintptr) // bound once, as a closure would allocate
}

var batches = sync.Pool{New: func() any {
	b := &batch{}
	for i := range b.headers {
		h := &b.headers[i]
		h.Name, h.Iov, h.Iovlen = (*byte)(unsafe.Pointer(&b.names[i])), &b.payload, 1
	}
	b.send = b.sendPending
	return b
}}

// write sends one payload to each address, without waiting. What the kernel refuses is lost.
func (s *socket) write(payload []byte, to []netip.AddrPort) {
	if len(to) == 0 {
		return
	}
	b := batches.Get().(*batch)
	b.payload.Base, b.pending = unsafe.SliceData(payload), to
	b.payload.SetLen(len(payload))
	_ = s.raw.Control(b.send)
	b.payload.Base, b.pending = nil, nil
	batches.Put(b)
}

func (b *batch) sendPending(fd uintptr) {
	for len(b.pending) > 0 {
		n := min(len(b.pending), batchSize)
		for i, to := range b.pending[:n] {
			b.headers[i].Namelen = store(&b.names[i], to)
		}
		sent, _, errno := unix.Syscall6(unix.SYS_SENDMMSG, fd, uintptr(unsafe.Pointer(&b.headers)), uintptr(n), 0, 0, 0)
		switch errno {
		case 0:
			b.pending = b.pending[sent:]
		case unix.EINTR:
		case unix.EAGAIN:
			return
		default: // only this address is at fault
			b.pending = b.pending[1:]
		}
	}
}

func store(name *unix.RawSockaddrInet6, to netip.AddrPort) (size uint32) {
	if ip := to.Addr(); ip.Is4() {
		*(*unix.RawSockaddrInet4)(unsafe.Pointer(name)) = unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: ip.As4()}
		size = unix.SizeofSockaddrInet4
	} else {
		*name = unix.RawSockaddrInet6{Family: unix.AF_INET6, Addr: ip.As16()}
		size = unix.SizeofSockaddrInet6
	}
	// The port is at the same place in both families.
	binary.BigEndian.PutUint16((*[2]byte)(unsafe.Pointer(&name.Port))[:], to.Port())
	return size
}
