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
	"sync/atomic"
	"time"

	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// defaultLimit covers 8,000 requests a second over UDP, where a transaction
// outlives its response by 32 seconds.
const defaultLimit = 1 << 18

// quiet is sipgo's log. What it reports, its callers see as errors anyway.
var quiet = slog.New(slog.DiscardHandler)

// Config sets up a [Layer].
type Config struct {
	Transactions int             // the most server transactions; 0 takes the default
	NextHop      string          // the URI of the IMS core
	Advertise    string          // the host in Via and Contact; default: the listener's
	Gateway      *tables.Gateway // or nil

	// In seconds: the session interval that the node asks for (default 1,800), and
	// the least that it accepts (default 90).
	SessionInterval, MinSessionInterval uint32
	// RingTimeout is how long an INVITE may go unanswered. The default is 3 minutes.
	RingTimeout time.Duration
}

// Layer holds the transactions and dialogs of a node.
type Layer struct {
	current  atomic.Pointer[settings]
	pipeline *pipeline.Pipeline
	router   router
	failures failures

	mu      sync.Mutex
	servers map[string]*ServerTx
	clients map[string]*ClientTx
	dialogs map[dialogID]*Dialog
}

// NewLayer returns a layer that sends through p. Give it what p's handler is
// offered to continue.
func NewLayer(p *pipeline.Pipeline, log *slog.Logger) *Layer {
	l := &Layer{
		pipeline: p, failures: failures{counts: map[rules.Verdict]uint64{}},
		servers: map[string]*ServerTx{}, clients: map[string]*ClientTx{}, dialogs: map[dialogID]*Dialog{},
	}
	l.Reconfigure(Config{})
	l.router.init(context.Background(), p, log)
	return l
}

type settings struct {
	Config
	core *Way
}

// Reconfigure replaces the configuration. A dialog keeps the way that it has.
func (l *Layer) Reconfigure(config Config) {
	config.Transactions = cmp.Or(config.Transactions, defaultLimit)
	config.MinSessionInterval = cmp.Or(config.MinSessionInterval, rules.DefaultMinSessionInterval)
	config.SessionInterval = max(cmp.Or(config.SessionInterval, 1800), config.MinSessionInterval)
	config.RingTimeout = cmp.Or(config.RingTimeout, 3*time.Minute)
	core := newWay(config.NextHop)
	core.host = config.Advertise
	l.current.Store(&settings{config, core})
}

func (l *Layer) config() *settings { return l.current.Load() }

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
		t.loop.Do(t.abandon)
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

// AwaitsAnswers reports whether a request of the node's has no final response yet.
func (l *Layer) AwaitsAnswers() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, t := range l.clients {
		if !t.answered.Load() {
			return true
		}
	}
	return false
}
