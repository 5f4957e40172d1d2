package pipeline

import (
	"cmp"
	"crypto/tls"
	"errors"
	"log/slog"
	"net/netip"
	"runtime"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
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

	Connections int // open at once; default 16,384
	SlowQueue   int // messages that wait for a slow worker; default 8,192

	// StreamTimeout is how long a peer may take over a message that it has
	// begun, or leave responses unread. The default is 10 seconds.
	StreamTimeout time.Duration

	// The rest is fixed for the life of the pipeline.

	Log         *slog.Logger
	Shards      int // default: one for each processor
	Sockets     int // for each UDP address; default: one for each shard, at most 4
	SlowWorkers int // goroutines for slow checks and the Handler; default 512
	// Sampled, if set, is told of some messages how long they took from being read:
	// until their response was written, or if slow is set, until the slow pool was
	// done with them. It must not block or allocate.
	Sampled func(slow bool, took time.Duration)
}

func (c Config) withDefaults() (*Config, error) {
	if c.State == nil || c.State.Site == nil || c.State.Guests == nil || slices.Contains(c.State.Bindings[:], nil) {
		return nil, errors.New("pipeline: Config.State lacks a table: make it with rules.NewState")
	}
	if min(c.Shards, c.Sockets, c.Connections, c.SlowWorkers, c.SlowQueue) < 0 {
		return nil, errors.New("pipeline: a limit is negative")
	}
	c.Shards = cmp.Or(c.Shards, runtime.GOMAXPROCS(0))
	c.Sockets = cmp.Or(c.Sockets, min(c.Shards, 4))
	c.Connections = cmp.Or(c.Connections, 16384)
	c.SlowWorkers = cmp.Or(c.SlowWorkers, 512)
	c.SlowQueue = cmp.Or(c.SlowQueue, 8192)
	c.StreamTimeout = cmp.Or(c.StreamTimeout, 10*time.Second)
	c.Log = cmp.Or(c.Log, slog.Default())
	return &c, nil
}

// Reconfigure replaces the configuration, but for its fixed part. A message is
// judged and handled wholly by the one that was in force when it was read.
// Connections with peers that are no longer trusted are closed.
func (p *Pipeline) Reconfigure(config Config) error {
	next, err := config.withDefaults()
	if err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	before := p.current.Swap(next)
	for c := range p.connections {
		if c.isExpelled(before, next) {
			// Closing waits for the reader, which may be waiting for this lock.
			p.readers.Go(c.stream.Close)
		}
	}
	return nil
}

// admits reports whether the address may send to the pipeline.
func (c *Config) admits(addr netip.Addr) bool {
	return c.trusts(addr) || c.State.Site.Gateway.Origin(addr, nil).Partner != nil
}

func (c *Config) trusts(addr netip.Addr) bool {
	addr = addr.WithZone("")
	for _, prefix := range c.Trusted {
		if prefix.Contains(addr) {
			return true
		}
	}
	return false
}

// Trusts reports whether the address is one of [Config.Trusted].
func (p *Pipeline) Trusts(addr netip.Addr) bool { return p.current.Load().trusts(addr) }

// limitsFor leaves room for what the node itself adds to a message at the limit.
func (c *Config) limitsFor(source Peer) parse.Limits {
	limits := c.State.Limits.WithDefaults()
	if source.IsSelf() {
		limits.MessageBytes, limits.HeaderFields = 4*limits.MessageBytes, 2*limits.HeaderFields
	}
	return limits
}
