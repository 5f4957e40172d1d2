package pipeline

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/netip"
	"runtime"
	"runtime/debug"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// Config sets up a [Pipeline]. Only State and Trusted are required.
type Config struct {
	State *rules.State
	// Trusted lists who may send, and so assert identities. A datagram from
	// anyone else but a partner is dropped, and a connection closed.
	Trusted []netip.Prefix
	// TLS has the node's certificate, and the authorities of its peers.
	TLS *tls.Config
	// Handler takes the admitted requests. With none, they get 501.
	Handler Handler
	Log     *slog.Logger

	Shards      int // default: one for each processor
	Sockets     int // for each UDP address; default: one for each shard, at most 4
	Connections int // open at once; default 16,384
	SlowWorkers int // goroutines for slow checks and the Handler; default 512
	SlowQueue   int // messages that wait for them; default 8,192
	// StreamTimeout is how long a peer may take over a message that it has
	// begun, or leave responses unread. The default is 10 seconds.
	StreamTimeout time.Duration
}

func (c Config) withDefaults() Config {
	c.Shards = cmp.Or(c.Shards, runtime.GOMAXPROCS(0))
	c.Sockets = cmp.Or(c.Sockets, min(c.Shards, 4))
	c.Connections = cmp.Or(c.Connections, 16384)
	c.SlowWorkers = cmp.Or(c.SlowWorkers, 512)
	c.SlowQueue = cmp.Or(c.SlowQueue, 8192)
	c.StreamTimeout = cmp.Or(c.StreamTimeout, 10*time.Second)
	c.Log = cmp.Or(c.Log, slog.Default())
	return c
}

// Pipeline serves SIP on any number of addresses.
type Pipeline struct {
	config  Config
	shards  []*shard
	slow    *slowPool
	batches struct{ datagram, stream *batchPool }
	counts  counts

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
	config = config.withDefaults()
	if config.State == nil {
		return nil, errors.New("pipeline: Config.State is nil")
	}
	if min(config.Shards, config.Sockets, config.Connections, config.SlowWorkers, config.SlowQueue) < 0 {
		return nil, errors.New("pipeline: a limit is negative")
	}
	p := &Pipeline{
		config: config, callSeed: rand.Uint64(), tagSeed: rand.Uint64(),
		connections: map[*connection]struct{}{}, byPeer: map[netip.AddrPort]*connection{},
	}
	// Enough batches to keep every shard busy while every reader fills one.
	p.batches.datagram = newBatchPool(2*config.Shards, p.newDatagramBatch)
	p.batches.stream = newBatchPool(4*config.Shards, p.newStreamBatch)

	var err error
	if p.slow, err = newSlowPool(p); err != nil {
		return nil, err
	}
	for range config.Shards {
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
		sockets, err := transport.ListenUDP(at.Addr, p.config.Sockets)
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
	config, err := p.serverTLS()
	if at.Network == transport.TLS && err != nil {
		return nil, fmt.Errorf("listen %s: %w", at, err)
	}
	listener, err := transport.ListenTCP(at.Addr)
	if at.Network == transport.TLS && err == nil {
		listener = tls.NewListener(listener, config)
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

// admits reports whether the address may send to the pipeline.
func (p *Pipeline) admits(addr netip.Addr) bool {
	return p.Trusts(addr) || p.config.State.Site.Gateway.Origin(addr, nil).Partner != nil
}

// Trusts reports whether the address is one of [Config.Trusted].
func (p *Pipeline) Trusts(addr netip.Addr) bool {
	addr = addr.WithZone("")
	for _, prefix := range p.config.Trusted {
		if prefix.Contains(addr) {
			return true
		}
	}
	return false
}

// survive is deferred around the work on a message, so that a defect which one
// message triggers costs that message and not the node.
func (p *Pipeline) survive() {
	if cause := recover(); cause != nil {
		p.counts.panics.Add(1)
		p.config.Log.Error("panic while handling a message", "cause", cause, "stack", string(debug.Stack()))
	}
}
