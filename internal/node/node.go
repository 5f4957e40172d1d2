// Package node builds a running node from a configuration.
package node

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/admin"
	"github.com/tocsin-mcx/tocsin/internal/call"
	"github.com/tocsin-mcx/tocsin/internal/config"
	"github.com/tocsin-mcx/tocsin/internal/content"
	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/gateway"
	"github.com/tocsin-mcx/tocsin/internal/identity"
	"github.com/tocsin-mcx/tocsin/internal/media"
	"github.com/tocsin-mcx/tocsin/internal/message"
	"github.com/tocsin-mcx/tocsin/internal/presence"
	"github.com/tocsin-mcx/tocsin/internal/registrar"
	"github.com/tocsin-mcx/tocsin/internal/registry"
	"github.com/tocsin-mcx/tocsin/internal/store"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Node is a running server.
type Node struct {
	// Endpoints is where it serves SIP, in the order of the configuration.
	Endpoints []transport.Endpoint
	// AdminAddr is where it serves HTTP, or "".
	AdminAddr string
	// ProxyAddr is where the gateway serves HTTP, or "".
	ProxyAddr string

	log       *slog.Logger
	state     *rules.State
	registry  *registry.Registry
	pipeline  *pipeline.Pipeline
	dialogs   *dialog.Layer
	registrar *registrar.Registrar
	owners    *presence.Owners
	notifier  *presence.Notifier
	media     *media.Plane
	calls     *call.Engine
	messages  *message.Service
	files     *content.Checker
	gateway   *gateway.Gateway // or nil
	admin     *http.Server

	ready      atomic.Bool
	ctx        context.Context // ends when the node stops
	stop       context.CancelFunc
	background sync.WaitGroup
	closing    sync.Once
}

// Start loads the node's state from its store, opens its sockets and serves until
// Close. The context bounds the start alone.
func Start(ctx context.Context, setup *Setup, log *slog.Logger) (*Node, error) {
	if err := setup.Problems.Err(); err != nil {
		return nil, err
	}
	n := &Node{log: log, state: setup.NewState()}
	if err := n.openRegistry(ctx, setup); err != nil {
		return nil, fmt.Errorf("store: %w", err)
	}
	if err := n.assemble(setup); err != nil {
		return nil, errors.Join(err, n.registry.Close())
	}
	n.ctx, n.stop = context.WithCancel(context.WithoutCancel(ctx))
	if err := n.listen(ctx, setup); err != nil {
		n.Close()
		return nil, err
	}
	if remote, ok := setup.keys.(*identity.Remote); ok {
		n.background.Go(func() { remote.Run(n.ctx, log) })
	}
	n.background.Go(n.expireState)
	n.background.Go(n.reportDrops)
	n.ready.Store(true)
	return n, nil
}

func (n *Node) openRegistry(ctx context.Context, setup *Setup) (err error) {
	c := setup.Config
	n.registry, err = registry.Open(ctx, n.state, c.NodeName(), c.StoreLocation(), store.Options{Log: n.log, TLS: setup.tls})
	if err != nil {
		return err
	}
	// Loading leaves as much garbage as state.
	debug.FreeOSMemory()
	return nil
}

func (n *Node) assemble(setup *Setup) (err error) {
	c, limits := setup.Config, &setup.Config.Limits
	if m := c.Media; m != nil {
		n.media, err = media.NewPlane(media.Config{Address: m.Address, FirstPort: m.Ports.First, LastPort: m.Ports.Last, Log: n.log})
		if err != nil {
			return fmt.Errorf("media: %w", err)
		}
	}
	n.pipeline, err = pipeline.New(pipeline.Config{
		State: n.state, Trusted: c.Trusted(), TLS: setup.tls, Handler: handler{n}, Log: n.log,
		Shards: int(limits.Shards), Sockets: int(limits.UDPSockets), Connections: int(limits.Connections),
		SlowWorkers: int(limits.SlowWorkers), SlowQueue: int(limits.SlowQueue), StreamTimeout: time.Duration(limits.StreamTimeout),
	})
	if err != nil {
		return err
	}
	n.dialogs = dialog.NewLayer(n.pipeline, dialog.Config{
		Transactions: int(limits.Transactions), NextHop: string(c.Core.NextHop), Advertise: string(c.Advertise), Gateway: setup.Site.Gateway, Log: n.log,
		SessionInterval: limits.SessionExpires.Seconds(), MinSessionInterval: limits.MinSessionExpires.Seconds(), RingTimeout: time.Duration(limits.RingTimeout),
	})
	n.calls = call.NewEngine(call.Config{State: n.state, Dialogs: n.dialogs, Keys: setup.protection, Registry: n.registry, Media: n.media, MaxCalls: int(limits.Calls), Log: n.log})
	n.messages = &message.Service{Site: setup.Site, Dialogs: n.dialogs, Keys: setup.protection, Ledger: message.NewLedger()}
	n.files = content.NewChecker(c.ContentServers(), setup.tls)
	n.state.Load, n.state.Messages, n.state.Files = n.calls, n.messages.Ledger, n.files
	n.assembleGateway(setup)
	n.registrar = &registrar.Registrar{Registry: n.registry, Dialogs: n.dialogs, Keys: setup.protection, Migration: migrationOf(c), Log: n.log}
	n.notifier = presence.NewNotifier(n.state, n.dialogs, setup.protection)
	n.registry.Watch(n.notifier.Changed)
	n.owners = &presence.Owners{State: n.state, Dialogs: n.dialogs, Registry: n.registry, Node: c.NodeName(), PSI: n.registrar.Migration.From}
	n.registry.WatchGroups(func(before, after *tables.User) {
		n.owners.Changed(before, after)
		n.calls.Changed(before, after)
	})
	return nil
}

func migrationOf(c *config.Config) (m registrar.Migration) {
	if c.MCPTT == nil {
		return m
	}
	m = registrar.Migration{Migrants: map[string]registrar.Migrant{}, From: c.PSIs()[0].Identity, ReqType: c.MCPTT.MigrationNotice}
	for _, migrant := range c.MCPTT.Migrants {
		m.Migrants[string(migrant.ID)] = registrar.Migrant{PrimaryID: string(migrant.PrimaryID), Notify: string(migrant.Notify)}
	}
	return m
}

func (n *Node) listen(ctx context.Context, setup *Setup) error {
	for _, endpoint := range setup.Config.Listen {
		bound, err := n.pipeline.Listen(endpoint)
		if err != nil {
			return err
		}
		n.Endpoints = append(n.Endpoints, bound)
	}
	if err := n.listenProxy(ctx, setup); err != nil || setup.Config.Admin == nil {
		return err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", string(setup.Config.Admin.Listen))
	if err != nil {
		return fmt.Errorf("admin: %w", err)
	}
	n.AdminAddr = listener.Addr().String()
	n.admin = &http.Server{
		Handler:           admin.NewHandler(admin.Node{Ready: n.ready.Load, State: n.state, Registry: n.registry, Calls: n.calls, Log: n.log}, setup.adminToken),
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       time.Minute,
		ErrorLog:          slog.NewLogLogger(n.log.Handler(), slog.LevelWarn),
	}
	n.background.Go(func() {
		if err := n.admin.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			n.log.Error("the admin interface has stopped", "error", err)
		}
	})
	return nil
}

// Stats is what a node has done and what it holds.
type Stats struct {
	pipeline.Stats
	dialog.Counts
	Users, Subscriptions int
	Bridges, MediaPorts  int
}

// Stats returns the counts.
func (n *Node) Stats() Stats {
	stats := Stats{Stats: n.pipeline.Stats(), Counts: n.dialogs.Counts(), Subscriptions: n.notifier.Len(), Bridges: n.calls.Len()}
	if n.gateway != nil {
		stats.Bridges += n.gateway.Len()
	}
	if n.media != nil {
		stats.MediaPorts = n.media.Ports()
	}
	for _, table := range n.state.Bindings {
		stats.Users += table.Len()
	}
	return stats
}

// Close stops the node, and returns when it has stopped.
func (n *Node) Close() {
	n.closing.Do(func() {
		n.ready.Store(false)
		n.notifier.Close()
		n.owners.Close()
		n.calls.Close()
		n.stop()
		n.pipeline.Close()
		n.files.Close()
		if n.dialogs.Close(); n.media != nil {
			n.media.Close()
		}
		if n.admin != nil {
			_ = n.admin.Close()
		}
		n.background.Wait()
		if err := n.registry.Close(); err != nil {
			n.log.Error("cannot close the store", "error", err)
		}
	})
}
