// Package dialog runs sipgo's transaction state machines over the pipeline's
// sockets, and keeps dialogs on top of them.
//
// It uses neither sipgo's transport layer, which loses the order of messages and
// logs them with their tokens, nor its parser: a message is read once, by
// package parse, so the checks and the transactions cannot disagree about it.
package dialog

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"

	"github.com/tocsin-mcx/tocsin/pipeline"
)

// defaultLimit covers 8,000 requests a second over UDP, where a transaction
// outlives its response by 32 seconds.
const defaultLimit = 1 << 18

// quiet is sipgo's log. What it reports, its callers see as errors anyway.
var quiet = slog.New(slog.DiscardHandler)

// Config sets up a [Layer].
type Config struct {
	Transactions int    // the most server transactions; 0 takes the default
	NextHop      string // the URI of the IMS core
	Advertise    string // the host in Via and Contact; default: the listener's
	Log          *slog.Logger
}

// Layer holds the transactions and dialogs of a node.
type Layer struct {
	config   Config
	pipeline *pipeline.Pipeline
	router   router

	mu      sync.Mutex
	servers map[string]*ServerTx
	clients map[string]*ClientTx
	dialogs map[dialogID]*Dialog
}

// NewLayer returns a layer that sends through p. Give it what p's handler is
// offered to continue.
func NewLayer(p *pipeline.Pipeline, config Config) *Layer {
	config.Transactions = cmp.Or(config.Transactions, defaultLimit)
	l := &Layer{
		config: config, pipeline: p,
		servers: map[string]*ServerTx{}, clients: map[string]*ClientTx{}, dialogs: map[dialogID]*Dialog{},
	}
	l.router.init(context.Background(), p, config.Log)
	return l
}

// Counts is what a layer holds.
type Counts struct{ Transactions, Dialogs int }

// Counts returns what the layer holds now.
func (l *Layer) Counts() Counts {
	l.mu.Lock()
	defer l.mu.Unlock()
	return Counts{Transactions: len(l.servers) + len(l.clients), Dialogs: len(l.dialogs)}
}

// Close ends every transaction.
func (l *Layer) Close() {
	l.router.close()
	l.mu.Lock()
	servers, clients := slices.Collect(maps.Values(l.servers)), slices.Collect(maps.Values(l.clients))
	l.mu.Unlock()
	for _, t := range servers {
		t.machine.Terminate()
	}
	for _, t := range clients {
		t.loop.Do(t.Abandon)
	}
}

// Continue gives a message to its transaction or dialog, and reports whether it
// has one.
func (l *Layer) Continue(in *pipeline.Inbound) bool {
	if in.Request().Message().IsResponse() {
		return l.continueClient(in)
	}
	return l.continueServer(in) || l.continueDialog(in)
}
