package pipeline

import (
	"bytes"
	"slices"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Refusal is a request that has been refused without a transaction. It has no
// reason: see [Refusal.Request].
type Refusal struct {
	Time    time.Time
	Source  transport.Endpoint
	Verdict rules.Verdict
	// Clause is empty if no check has failed, and the node had no room.
	Clause, Step string
	Caller       string // see [rules.Request.Caller]

	data     []byte // it may hold an access token
	scanErr  error
	origin   tables.Origin
	internal bool
}

// Request returns the request as it was when it came, to be judged by a state.
func (f *Refusal) Request(state *rules.State) *rules.Request {
	m, r := new(parse.Message), new(rules.Request)
	_ = m.Scan(f.data, state.Limits.Limits)
	if r.Reset(m, f.scanErr, state, tables.At(f.Time)); f.internal {
		r.Vouch()
	} else if state.Site.Gateway != nil {
		r.ComeFrom(f.origin)
	}
	return r
}

// ring holds the latest refusals, in memory that it has from the start.
type ring struct {
	mu      sync.Mutex
	entries [1024]Refusal
	starts  [1024]uint64 // of each entry's data, among all the bytes written
	next    int
	arena   []byte
	written uint64
}

// keptBytes is the most that is kept of one message.
const keptBytes, arenaBytes = 64 << 10, 4 << 20

func (g *ring) add(f Refusal) {
	g.mu.Lock()
	defer g.mu.Unlock()
	size := min(len(f.data), keptBytes)
	if left := arenaBytes - g.written%arenaBytes; left < uint64(size) {
		g.written += left
	}
	f.data = append(g.arena[g.written%arenaBytes:][:0], f.data[:size]...)
	g.entries[g.next], g.starts[g.next] = f, g.written
	g.next, g.written = (g.next+1)%len(g.entries), g.written+uint64(size)
}

func (l *ledger) keepLatest(f Refusal) {
	f.data = append(l.latest.data[:0], f.data[:min(len(f.data), keptBytes)]...)
	l.latest = f
}

// Refusals returns the latest refusals, the newest first. Of a flood it has a
// sample, and the last.
func (p *Pipeline) Refusals() (latest []Refusal) {
	add := func(f Refusal) {
		if f.data = bytes.Clone(f.data); !f.Time.IsZero() {
			latest = append(latest, f)
		}
	}
	for _, s := range p.shards {
		s.ledger.mu.Lock()
		add(s.ledger.latest)
		s.ledger.mu.Unlock()
	}
	g := &p.ring
	g.mu.Lock()
	for age := range g.entries {
		if i := (g.next + len(g.entries) - 1 - age) % len(g.entries); g.written-g.starts[i] <= arenaBytes {
			add(g.entries[i])
		}
	}
	g.mu.Unlock()
	slices.SortStableFunc(latest, func(a, b Refusal) int { return b.Time.Compare(a.Time) })
	return latest
}
