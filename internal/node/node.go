// Package node builds a running node from a configuration.
package node

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"github.com/tocsin-mcx/tocsin/internal/call"
	"github.com/tocsin-mcx/tocsin/internal/config"
	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/edition"
	"github.com/tocsin-mcx/tocsin/internal/gateway"
	"github.com/tocsin-mcx/tocsin/internal/media"
	"github.com/tocsin-mcx/tocsin/internal/message"
	"github.com/tocsin-mcx/tocsin/internal/metrics"
	"github.com/tocsin-mcx/tocsin/internal/presence"
	"github.com/tocsin-mcx/tocsin/internal/registry"
	"github.com/tocsin-mcx/tocsin/internal/store"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Node is a running server. It holds what lasts for its whole life; what a reload
// replaces is in its [assembly].
type Node struct {
	// Endpoints is where it serves SIP, in the order of the configuration.
	Endpoints []transport.Endpoint
	// AdminAddr is where it serves HTTP, or "".
	AdminAddr string
	// ProxyAddr is where the gateway serves HTTP, or "".
	ProxyAddr string

	log       *slog.Logger
	level     *slog.LevelVar // or nil
	started   *config.Config
	bindings  [len(tables.Services)]*tables.Bindings
	guests    *tables.Bindings
	registry  *registry.Registry
	pipeline  *pipeline.Pipeline
	dialogs   *dialog.Layer
	owners    *presence.Owners
	notifier  *presence.Notifier
	media     *media.Plane
	calls     *call.Engine
	ledger    *message.Ledger
	crossings gateway.Crossings
	metrics   *metrics.Metrics
	admin     *http.Server
	proxyHost netip.Addr

	current atomic.Pointer[assembly]
	inForce edition.Current
	// changing is held for a reload, and while ready is cleared.
	changing sync.Mutex
	ready    atomic.Bool

	ctx        context.Context // ends when the node stops
	stop       context.CancelFunc
	background sync.WaitGroup
	closing    sync.Once
}

// Start loads the node's state from its store, opens its sockets and serves until
// Close. The context bounds the start alone. level, if not nil, follows log.level.
func Start(ctx context.Context, setup *Setup, log *slog.Logger, level *slog.LevelVar) (*Node, error) {
	if err := setup.Problems.Err(); err != nil {
		return nil, err
	}
	c, state := setup.Config, setup.NewState()
	n := &Node{log: log, level: level, started: c, bindings: state.Bindings, guests: state.Guests, ledger: message.NewLedger()}
	var err error
	if n.registry, err = registry.Open(ctx, state, c.NodeName(), c.StoreLocation(), store.Options{Log: log, TLS: setup.tls}); err != nil {
		return nil, fmt.Errorf("store: %w", err)
	}
	// Loading leaves as much garbage as state.
	debug.FreeOSMemory()
	n.inForce.Store(&edition.Edition{State: state})
	if err := n.build(state); err != nil {
		return nil, errors.Join(err, n.registry.Close())
	}
	n.ctx, n.stop = context.WithCancel(context.WithoutCancel(ctx))
	if err := n.listen(ctx, setup); err != nil {
		n.Close()
		return nil, err
	}
	n.background.Go(n.expireState)
	n.background.Go(n.reportDrops)
	return n, nil
}

func (n *Node) build(state *rules.State) (err error) {
	c := n.started
	if m := c.Media; m != nil {
		n.media, err = media.NewPlane(media.Config{Address: m.Address, FirstPort: m.Ports.First, LastPort: m.Ports.Last, Log: n.log})
		if err != nil {
			return fmt.Errorf("media: %w", err)
		}
	}
	n.metrics = metrics.New(n.Stats)
	n.pipeline, err = pipeline.New(pipeline.Config{
		State: state, Log: n.log, Sampled: n.metrics.Sampled,
		Shards: int(c.Limits.Shards), Sockets: int(c.Limits.UDPSockets), SlowWorkers: int(c.Limits.SlowWorkers),
	})
	if err != nil {
		return err
	}
	n.dialogs = dialog.NewLayer(n.pipeline, n.log)
	n.calls = call.NewEngine(call.Config{Edition: &n.inForce, Dialogs: n.dialogs, Registry: n.registry, Media: n.media, Log: n.log})
	n.notifier = presence.NewNotifier(&n.inForce, n.dialogs)
	n.owners = &presence.Owners{Edition: &n.inForce, Dialogs: n.dialogs, Registry: n.registry, Node: c.NodeName()}
	return nil
}

func (n *Node) listen(ctx context.Context, setup *Setup) error {
	if err := n.listenProxy(ctx); err != nil {
		return err
	}
	n.assemble(setup).install(false)
	n.registry.Watch(n.notifier.Changed)
	n.registry.WatchGroups(func(before, after *tables.User) {
		n.owners.Changed(before, after)
		n.calls.Changed(before, after)
	})
	for _, endpoint := range n.started.Listen {
		bound, err := n.pipeline.Listen(endpoint)
		if err != nil {
			return err
		}
		n.Endpoints = append(n.Endpoints, bound)
	}
	n.ready.Store(true)
	return n.listenAdmin(ctx)
}

// Stats returns what the node has done and what it holds.
func (n *Node) Stats() metrics.Stats {
	crossings, crossingCalls := n.crossings.Len()
	stats := metrics.Stats{
		Stats: n.pipeline.Stats(), Counts: n.dialogs.Counts(), Verdicts: n.pipeline.Verdicts(), Failures: n.dialogs.FailureCounts(),
		Subscriptions: n.notifier.Len(), Calls: n.calls.Count(), CrossingCalls: crossingCalls, Bridges: n.calls.Len() + crossings,
		Ready: n.ready.Load(), StoreUp: n.registry.Err() == nil,
	}
	if n.media != nil {
		stats.MediaPorts = n.media.Ports()
	}
	for _, service := range tables.Services {
		stats.Users += n.bindings[service].Len()
		stats.Bindings[service] = n.registry.Bindings(service)
	}
	return stats
}
