package pipeline

import (
	"errors"
	"net"
	"time"

	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// errorPause keeps a socket that fails again and again from taking a processor.
const errorPause = 50 * time.Millisecond

func (p *Pipeline) receiveDatagrams(socket *transport.Socket) {
	// This reader holds a batch while it waits, so it brings its own.
	p.batches.datagram.grow()
	for {
		b := p.batches.datagram.get()
		datagrams, err := b.reader.Read(socket)
		if err != nil {
			b.pool.put(b)
			if errors.Is(err, net.ErrClosed) {
				return
			}
			p.fixed.Log.Warn("cannot receive", "address", socket.Addr(), "error", err)
			time.Sleep(errorPause)
			continue
		}
		b.config = p.current.Load()
		limits := b.config.State.Limits.Limits
		for i := range datagrams {
			if d := &datagrams[i]; b.config.admits(d.Path.Peer.Addr()) {
				it := b.spare()
				it.scanErr, it.path = it.message.Scan(d.Data, limits), d.Path
				p.keep(b, it)
			}
		}
		if untrusted := len(datagrams) - b.received; untrusted > 0 {
			p.counts.untrusted.Add(uint64(untrusted))
		}
		b.socket = socket
		p.dispatch(b, time.Now())
	}
}
