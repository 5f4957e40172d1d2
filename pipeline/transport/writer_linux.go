package transport

import (
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Writer sends batches of datagrams. Keep one for each goroutine.
//
// A run of datagrams of one size for one peer, which is what a flood of like
// requests draws, passes the kernel's stack once and is cut up at its end (UDP
// segmentation offload). The peer sees no difference. A capture on the sending
// host shows the run as one packet.
type Writer struct {
	vector
	send func(fd uintptr) // bound once, as a closure would allocate

	socket  *Socket
	pending []Datagram
	dropped int
}

const (
	// minRun keeps captures of ordinary traffic as they would be without offload.
	minRun = 8
	// maxSegment fits the smallest IPv6 MTU: a segment cannot be fragmented.
	maxSegment = 1232
	maxRunSize = 65000
)

// canSegment must be asked first. A kernel before 4.18 would ignore the segment
// size, and send a run as one datagram.
func canSegment(raw syscall.RawConn) bool {
	var failure error
	err := raw.Control(func(fd uintptr) { _, failure = unix.GetsockoptInt(int(fd), unix.SOL_UDP, unix.UDP_SEGMENT) })
	return err == nil && failure == nil
}

// NewWriter returns a Writer.
func NewWriter() *Writer {
	w := &Writer{}
	w.init()
	w.send = w.sendPending
	return w
}

// Write sends the datagrams in order, and returns how many were dropped.
func (w *Writer) Write(s *Socket, datagrams []Datagram) (dropped int) {
	w.socket, w.pending, w.dropped = s, datagrams, 0
	// Control, unlike Write, takes no lock, so writers run side by side.
	_ = s.raw.Control(w.send)
	dropped = w.dropped + len(w.pending)
	w.socket, w.pending = nil, nil
	return dropped
}

func (w *Writer) sendPending(fd uintptr) {
	for offload := w.socket.offload.Load(); len(w.pending) > 0; {
		sent, errno := w.call(unix.SYS_SENDMMSG, fd, w.fill(offload))
		switch {
		case errno == 0:
			for i := range sent {
				w.pending = w.pending[w.headers[i].Iovlen:]
			}
		case errno == unix.EAGAIN:
			return
		case w.headers[0].Iovlen > 1:
			offload = false
			if errno == unix.EIO { // the interface cannot do it
				w.socket.offload.Store(false)
			}
		default: // only this datagram is at fault
			w.pending = w.pending[1:]
			w.dropped++
		}
	}
}

// fill describes the first pending datagrams in the vector, and returns how many
// headers that takes.
func (w *Writer) fill(offload bool) (headers int) {
	batch := w.pending[:min(len(w.pending), BatchSize)]
	for i := range batch {
		w.iovecs[i].Base = unsafe.SliceData(batch[i].Data)
		w.iovecs[i].SetLen(len(batch[i].Data))
	}
	for i := 0; i < len(batch); headers++ {
		h, run := &w.headers[headers].Msghdr, 1
		w.paths[headers].store(&batch[i].Path, h)
		if offload {
			run = runLength(batch[i:])
		}
		if run > 1 {
			*addControl[uint16](h, unix.SOL_UDP, unix.UDP_SEGMENT) = uint16(len(batch[i].Data))
		}
		h.Iov = &w.iovecs[i]
		h.SetIovlen(run)
		i += run
	}
	return headers
}

// runLength returns how many of the first datagrams are to leave as one.
func runLength(datagrams []Datagram) int {
	first, n := &datagrams[0], 1
	size := len(first.Data)
	for n < len(datagrams) && len(datagrams[n].Data) == size && datagrams[n].Path == first.Path && (n+1)*size <= maxRunSize {
		n++
	}
	if n < minRun || size == 0 || size > maxSegment {
		return 1
	}
	return n
}
