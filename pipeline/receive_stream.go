package pipeline

import (
	"crypto/tls"
	"errors"
	"net"
	"os"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
	"github.com/tocsin-mcx/tocsin/tables"
)

// connection is the receiving side of a stream.
type connection struct {
	pipeline *Pipeline
	stream   *transport.Stream
	framer   parse.Stream
	tls      *tls.Conn // or nil

	// These belong to the reader.
	config *Config
	origin tables.Origin

	batch      *batch // held from a read until its dispatch
	unfinished []byte // the start of a message, kept between two reads
	timed      bool   // a read deadline is set for that message

	// pending counts its batches and queued messages, which may yet be answered.
	pending sync.WaitGroup
}

func (p *Pipeline) accept(listener net.Listener) {
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			p.fixed.Log.Warn("cannot accept", "address", listener.Addr(), "error", err)
			time.Sleep(errorPause)
			continue
		}
		p.Serve(conn)
	}
}

// Serve takes over a connection as if a listener had accepted it, and returns at
// once. Its remote address must be a trusted [*net.TCPAddr], or it is closed.
func (p *Pipeline) Serve(conn net.Conn) {
	c := p.newConnection(conn)
	if !c.config.admits(c.stream.Peer().Addr()) {
		p.counts.untrusted.Add(1)
		c.stream.Close()
	} else if !p.serve(c) {
		p.counts.turnedAway.Add(1)
		c.stream.Close()
	}
}

// serve starts the reader of a connection, if there is room for one more.
func (p *Pipeline) serve(c *connection) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed || len(p.connections) >= c.config.Connections {
		return false
	}
	p.connections[c], p.byPeer[c.stream.Peer()] = struct{}{}, c
	p.readers.Go(func() {
		for usable := c.identify(); usable; {
			usable = c.receive()
		}
		p.mu.Lock()
		if p.byPeer[c.stream.Peer()] == c {
			delete(p.byPeer, c.stream.Peer())
		}
		p.mu.Unlock()
		c.pending.Wait()
		c.stream.Finish()
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.connections, c)
	})
	return true
}

// Acquire implements [transport.Room]. It leaves a gap for the unfinished message.
func (c *connection) Acquire() []byte {
	c.batch = c.pipeline.batches.stream.get()
	if size := len(c.unfinished) + streamRead; size > len(c.batch.buf) {
		c.batch.buf = make([]byte, 2*size) // the limit on a message has been raised
	}
	return c.batch.buf[len(c.unfinished):][:streamRead]
}

// Release implements [transport.Room].
func (c *connection) Release() { c.batch.pool.put(c.batch) }

// receive handles one read, and reports whether the stream can go on.
func (c *connection) receive() bool {
	n, err := c.stream.Read(c)
	if err != nil {
		if errors.Is(err, os.ErrDeadlineExceeded) {
			c.pipeline.counts.timedOut.Add(1)
		}
		return false
	}
	if !c.follow() {
		c.Release()
		return false
	}
	b, now := c.batch, time.Now()
	rest, framed := c.frame(b, b.buf[:copy(b.buf, c.unfinished)+n])

	switch {
	case len(rest) == 0 && c.timed:
		_ = c.stream.SetReadDeadline(time.Time{})
	case len(rest) > 0 && (b.received > 0 || !c.timed):
		// The clock starts with a message's first byte, and no later byte resets it.
		_ = c.stream.SetReadDeadline(now.Add(c.config.StreamTimeout))
	}
	c.unfinished, c.timed = append(c.unfinished[:0], rest...), len(rest) > 0

	b.connection, b.config, b.origin = c, c.config, c.origin
	c.pipeline.dispatch(b, now)
	return framed
}

// frame scans the messages in data into b and answers the keep-alives between
// them. It returns the start of an unfinished message, and whether the stream
// still has its framing.
func (c *connection) frame(b *batch, data []byte) (rest []byte, framed bool) {
	limits, path := c.config.State.Limits.Limits, transport.Path{Peer: c.stream.Peer()}
	for {
		n, keepAlives := c.framer.Skip(data)
		data = data[n:]
		for ; keepAlives > 0; keepAlives -= len(pongs) / 2 {
			_ = c.stream.Write(pongs[:min(2*keepAlives, len(pongs))])
		}
		it := b.spare()
		n, it.scanErr = c.framer.Scan(&it.message, data, limits)
		if it.scanErr != nil && it.scanErr == parse.ErrIncomplete {
			return data, true
		}
		it.path, data = path, data[n:]
		c.pipeline.keep(b, it)
		if n == 0 {
			return nil, false
		}
	}
}

// pongs answers up to 16 keep-alives in one write (RFC 5626 3.5.1).
var pongs = []byte("\r\n\r\n\r\n\r\n\r\n\r\n\r\n\r\n\r\n\r\n\r\n\r\n\r\n\r\n\r\n\r\n")
