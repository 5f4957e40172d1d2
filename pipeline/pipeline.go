package pipeline

import (
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// Pipeline serves SIP on any number of addresses.
type Pipeline struct {
	current atomic.Pointer[Config]
	fixed   Config // only the part that cannot change
	shards  []*shard
	slow    *slowPool
	batches struct{ datagram, stream *batchPool }
	counts  counts
	ring    ring

	// The node's secrets: a peer can neither aim at a shard nor foresee a tag.
	callSeed, tagSeed uint64

	readers sync.WaitGroup

	mu          sync.Mutex
	closed      bool
	sockets     []*transport.Socket
	listeners   []net.Listener
	endpoints   []transport.Endpoint
	connections map[*connection]struct{}
	byPeer      map[netip.AddrPort]*connection // those that are still being read
}

// New returns a pipeline that listens nowhere yet. Close it when done.
func New(config Config) (*Pipeline, error) {
	fixed, err := config.withDefaults()
	if err != nil {
		return nil, err
	}
	p := &Pipeline{
		fixed:    Config{Log: fixed.Log, Shards: fixed.Shards, Sockets: fixed.Sockets, SlowWorkers: fixed.SlowWorkers, Sampled: fixed.Sampled},
		ring:     ring{arena: make([]byte, arenaBytes)},
		callSeed: rand.Uint64(), tagSeed: rand.Uint64(),
		connections: map[*connection]struct{}{}, byPeer: map[netip.AddrPort]*connection{},
	}
	p.current.Store(fixed)
	// Enough batches to keep every shard busy while every reader fills one.
	p.batches.datagram = newBatchPool(2*fixed.Shards, p.newDatagramBatch)
	p.batches.stream = newBatchPool(4*fixed.Shards, p.newStreamBatch)

	if p.slow, err = newSlowPool(p); err != nil {
		return nil, err
	}
	for range fixed.Shards {
		s, err := newShard(p)
		if err != nil {
			p.Close()
			return nil, err
		}
		p.shards = append(p.shards, s)
	}
	return p, nil
}

// Listen starts serving at an endpoint, and returns it with its port filled in.
func (p *Pipeline) Listen(at transport.Endpoint) (transport.Endpoint, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return at, net.ErrClosed
	}
	switch at.Network {
	case transport.UDP:
		sockets, err := transport.ListenUDP(at.Addr, p.fixed.Sockets)
		if err != nil {
			return at, err
		}
		at.Addr, p.sockets = sockets[0].Addr(), append(p.sockets, sockets...)
		for _, s := range sockets {
			p.readers.Go(func() { p.receiveDatagrams(s) })
		}
	case transport.TCP, transport.TLS:
		listener, err := p.listenStream(at)
		if err != nil {
			return at, err
		}
		at.Addr = netip.AddrPortFrom(at.Addr.Addr(), listener.Addr().(*net.TCPAddr).AddrPort().Port())
		p.listeners = append(p.listeners, listener)
		p.readers.Go(func() { p.accept(listener) })
	default:
		return at, fmt.Errorf("listen %s: %w", at, errors.ErrUnsupported)
	}
	p.endpoints = append(p.endpoints, at)
	return at, nil
}

func (p *Pipeline) listenStream(at transport.Endpoint) (net.Listener, error) {
	if _, err := p.serverTLS(nil); at.Network == transport.TLS && err != nil {
		return nil, fmt.Errorf("listen %s: %w", at, err)
	}
	listener, err := transport.ListenTCP(at.Addr)
	if at.Network == transport.TLS && err == nil {
		listener = tls.NewListener(listener, &tls.Config{GetConfigForClient: p.serverTLS})
	}
	return listener, err
}

// Close closes every socket, and returns when no Handler call is running.
func (p *Pipeline) Close() {
	p.mu.Lock()
	p.closed = true
	for _, s := range p.sockets {
		_ = s.Close()
	}
	for _, l := range p.listeners {
		_ = l.Close()
	}
	for c := range p.connections {
		c.stream.Close()
	}
	p.mu.Unlock()

	p.readers.Wait()
	for _, s := range p.shards {
		s.close()
	}
	p.slow.close()
}

// survive is deferred around the work on a message, so that a defect which one
// message triggers costs that message and not the node.
func (p *Pipeline) survive() {
	if cause := recover(); cause != nil {
		p.counts.panics.Add(1)
		p.fixed.Log.Error("panic while handling a message", "cause", cause, "stack", string(debug.Stack()))
	}
}
