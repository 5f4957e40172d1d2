// Package node builds a running node from a configuration.
package node

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/admin"
	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/registry"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// Node is a running server.
type Node struct {
	// Endpoints is where it serves SIP, in the order of the configuration.
	Endpoints []transport.Endpoint
	// AdminAddr is where it serves HTTP, or "".
	AdminAddr string

	log      *slog.Logger
	state    *rules.State
	pipeline *pipeline.Pipeline
	dialogs  *dialog.Layer
	registry *registry.Registry
	admin    *http.Server

	ready      atomic.Bool
	stop       context.CancelFunc
	background sync.WaitGroup
}

// Start opens the node's sockets and serves until Close.
func Start(setup *Setup, log *slog.Logger) (*Node, error) {
	if err := setup.Problems.Err(); err != nil {
		return nil, err
	}
	limits := &setup.Config.Limits
	n := &Node{log: log, state: setup.NewState(), dialogs: dialog.NewLayer(int(limits.Transactions))}
	n.registry = registry.New(n.state)

	var err error
	n.pipeline, err = pipeline.New(pipeline.Config{
		State: n.state, Trusted: setup.Config.Core.Trusted.Prefixes(), Handler: handler{n}, Log: log,
		Shards: int(limits.Shards), Sockets: int(limits.UDPSockets), Connections: int(limits.Connections),
		SlowWorkers: int(limits.SlowWorkers), SlowQueue: int(limits.SlowQueue), StreamTimeout: time.Duration(limits.StreamTimeout),
	})
	if err != nil {
		return nil, err
	}
	var ctx context.Context
	ctx, n.stop = context.WithCancel(context.Background())
	if err := n.listen(ctx, setup); err != nil {
		n.Close()
		return nil, err
	}
	n.background.Go(func() { n.keepHouse(ctx) })
	n.ready.Store(true)
	return n, nil
}

func (n *Node) listen(ctx context.Context, setup *Setup) error {
	for _, endpoint := range setup.Config.Listen {
		bound, err := n.pipeline.Listen(endpoint)
		if err != nil {
			return err
		}
		n.Endpoints = append(n.Endpoints, bound)
	}
	if setup.Config.Admin == nil {
		return nil
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", string(setup.Config.Admin.Listen))
	if err != nil {
		return fmt.Errorf("admin: %w", err)
	}
	n.AdminAddr = listener.Addr().String()
	n.admin = &http.Server{
		Handler:           admin.NewHandler(n, setup.adminToken),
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

// Ready implements [admin.Node].
func (n *Node) Ready() bool { return n.ready.Load() }

// Stats returns the pipeline's counts.
func (n *Node) Stats() pipeline.Stats { return n.pipeline.Stats() }

// Close stops the node, and returns when it has stopped.
func (n *Node) Close() {
	n.ready.Store(false)
	n.stop()
	n.pipeline.Close()
	n.dialogs.Close()
	if n.admin != nil {
		_ = n.admin.Close()
	}
	n.background.Wait()
}
