package transport

import (
	"io"
	"net"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// direct reads and writes a TCP connection's descriptor, which allows what
// net.Conn does not: to wait without a buffer, and to write without waiting.
type direct struct {
	raw syscall.RawConn

	// The callbacks are bound once, as a closure would allocate for each call.
	// The fields after each are its arguments and results.
	tryRead   func(fd uintptr) bool
	room      Room
	got       int
	readErrno syscall.Errno

	tryWrite func(fd uintptr)
	data     []byte
	written  int
}

func newDirect(conn net.Conn) *direct {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return nil
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return nil
	}
	d := &direct{raw: raw}
	d.tryRead = func(fd uintptr) bool {
		if d.got, d.readErrno = transfer(unix.SYS_READ, fd, d.room.Acquire()); d.got == 0 {
			d.room.Release()
		}
		return d.readErrno != unix.EAGAIN
	}
	d.tryWrite = func(fd uintptr) { d.written, _ = transfer(unix.SYS_WRITE, fd, d.data) }
	return d
}

func transfer(trap, fd uintptr, p []byte) (int, syscall.Errno) {
	for {
		switch n, _, errno := unix.RawSyscall(trap, fd, uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p))); errno {
		case 0:
			return int(n), 0
		case unix.EINTR:
		default:
			return 0, errno
		}
	}
}

func (d *direct) read(room Room) (int, error) {
	d.room = room
	switch err := d.raw.Read(d.tryRead); {
	case err != nil:
		return 0, err
	case d.readErrno != 0:
		return 0, os.NewSyscallError("read", d.readErrno)
	case d.got == 0:
		return 0, io.EOF
	}
	return d.got, nil
}

// write returns how much of p the kernel took at once. An error counts as
// nothing taken: the flusher then meets it again, and closes the stream.
func (d *direct) write(p []byte) int {
	d.data, d.written = p, 0
	_ = d.raw.Control(d.tryWrite)
	d.data = nil
	return d.written
}
