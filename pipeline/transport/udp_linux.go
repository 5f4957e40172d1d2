package transport

import (
	"context"
	"errors"
	"math"
	"net"
	"net/netip"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

const maxSockets = math.MaxInt

// bindUDP binds the first socket without SO_REUSEPORT and sets that afterwards.
// Otherwise a second server could start on the same port and silently take a
// share of the traffic.
func bindUDP(addr netip.AddrPort, joining bool) (*Socket, error) {
	var config net.ListenConfig
	if joining {
		config.Control = func(_, _ string, raw syscall.RawConn) error {
			return enable(raw, unix.SOL_SOCKET, unix.SO_REUSEPORT)
		}
	}
	conn, err := config.ListenPacket(context.Background(), family(UDP, addr), addr.String())
	if err != nil {
		return nil, err
	}
	s, err := newSocket(conn.(*net.UDPConn))
	if err != nil {
		return nil, err
	}
	err = enable(s.raw, unix.SOL_SOCKET, unix.SO_REUSEPORT)
	switch ip := addr.Addr(); {
	case ip.IsUnspecified() && ip.Is4():
		err = errors.Join(err, enable(s.raw, unix.IPPROTO_IP, unix.IP_PKTINFO))
	case ip.IsUnspecified():
		err = errors.Join(err, enable(s.raw, unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO))
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.offload.Store(canSegment(s.raw))
	return s, nil
}

func enable(raw syscall.RawConn, level, option int) error {
	var failure error
	err := raw.Control(func(fd uintptr) { failure = unix.SetsockoptInt(int(fd), level, option, 1) })
	return errors.Join(err, os.NewSyscallError("setsockopt", failure))
}

// Overflowed returns how many datagrams the kernel has dropped for lack of room in
// the socket's buffer. It must be asked at least once for every 2³¹ of them.
func (s *Socket) Overflowed() uint64 {
	_ = s.raw.Control(func(fd uintptr) {
		var info [unix.SK_MEMINFO_VARS]uint32
		size := uint32(unsafe.Sizeof(info))
		_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, fd, unix.SOL_SOCKET, unix.SO_MEMINFO, uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
		// The kernel's count wraps round.
		if total := s.overflowed.Load(); errno == 0 && int32(info[unix.SK_MEMINFO_DROPS]-uint32(total)) > 0 {
			s.overflowed.CompareAndSwap(total, total+uint64(info[unix.SK_MEMINFO_DROPS]-uint32(total)))
		}
	})
	return s.overflowed.Load()
}

// mmsghdr is the kernel's struct of that name.
type mmsghdr struct {
	unix.Msghdr
	length uint32
}

// vector is the argument of recvmmsg and sendmmsg, and what it points to.
type vector struct {
	headers [BatchSize]mmsghdr
	iovecs  [BatchSize]unix.Iovec
	paths   [BatchSize]rawPath
}

func (v *vector) init() {
	for i := range v.headers {
		h := &v.headers[i]
		h.Name, h.Control = (*byte)(unsafe.Pointer(&v.paths[i].name)), (*byte)(unsafe.Pointer(&v.paths[i].control))
		h.Iov, h.Iovlen = &v.iovecs[i], 1
	}
}

// call never blocks, because the socket does not. As a raw system call it keeps
// the scheduler from handing the processor to another thread meanwhile.
func (v *vector) call(trap, fd uintptr, headers int) (int, syscall.Errno) {
	for {
		n, _, errno := unix.RawSyscall6(trap, fd, uintptr(unsafe.Pointer(&v.headers)), uintptr(headers), 0, 0, 0)
		if errno != unix.EINTR {
			return int(n), errno
		}
	}
}

// Reader owns the memory for a batch of received datagrams.
type Reader struct {
	vector
	buf       []byte
	datagrams [BatchSize]Datagram

	receive func(fd uintptr) bool // bound once, as a closure would allocate
	n       int
	errno   syscall.Errno
}

// slotSize staggers the slots: at a power of two, the first lines of all of them
// would compete for the same few cache sets. Pages that no datagram reaches are
// never touched, and cost no memory.
const slotSize = maxDatagram + 37*64

// NewReader returns a Reader.
func NewReader() *Reader {
	r := &Reader{buf: make([]byte, BatchSize*slotSize), n: BatchSize}
	r.init()
	for i := range r.iovecs {
		r.iovecs[i].Base = &r.buf[i*slotSize]
		r.iovecs[i].SetLen(maxDatagram)
	}
	r.receive = func(fd uintptr) bool {
		r.n, r.errno = r.call(unix.SYS_RECVMMSG, fd, BatchSize)
		return r.errno != unix.EAGAIN
	}
	return r
}

// Read waits for datagrams. They are valid until the next Read.
func (r *Reader) Read(s *Socket) ([]Datagram, error) {
	for i := range r.n {
		r.headers[i].Namelen = unix.SizeofSockaddrInet6
		r.headers[i].SetControllen(int(unsafe.Sizeof(r.paths[i].control)))
	}
	if err := s.raw.Read(r.receive); err != nil {
		return nil, err
	}
	if r.errno != 0 {
		return nil, os.NewSyscallError("recvmmsg", r.errno)
	}
	for i := range r.n {
		r.datagrams[i].Data = r.buf[i*slotSize:][:r.headers[i].length:slotSize]
		r.paths[i].load(&r.datagrams[i].Path, &r.headers[i].Msghdr)
	}
	return r.datagrams[:r.n], nil
}
