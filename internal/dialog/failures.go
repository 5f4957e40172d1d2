package dialog

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Cause is the check behind a refusal. It goes with the response from function to
// function within a node, and is never sent.
type Cause struct{ Clause, Step, Reason string }

// Failure is a request that was admitted, and has then been refused in its
// transaction: by a later function, or by the party that it was for.
type Failure struct {
	Time                 time.Time
	Source               transport.Endpoint
	Verdict              rules.Verdict
	Method, CallID, User string
	Cause                // empty if no check of this node has failed
}

// failures counts them, and keeps the latest.
type failures struct {
	mu     sync.Mutex
	counts map[rules.Verdict]uint64
	ring   [256]Failure
	next   int
}

func (fs *failures) add(t *ServerTx, m *Message) {
	f := Failure{Time: time.Now(), Source: t.Peer().Endpoint(), Verdict: t.admitted, Method: t.method, CallID: t.callID, User: t.user}
	f.Verdict.Outcome, f.Verdict.Status = rules.Answered, m.Status
	var w parse.WarningValue
	if _, err := w.Scan([]byte(m.Headers.Get("Warning"))); err == nil && w.Code > 0 {
		// A code of another's making must not become a label.
		if row, ok := f.Verdict.Service.Text(tables.Warning(w.Code)); ok && row.Code == w.Code {
			f.Verdict.Warning = tables.Warning(w.Code)
		}
	}
	if m.Cause != nil {
		f.Cause = *m.Cause
	}
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if _, known := fs.counts[f.Verdict]; !known && len(fs.counts) >= maxVerdicts {
		fs.counts[rules.Verdict{Outcome: rules.Answered, Service: f.Verdict.Service, Status: m.Status / 100 * 100}]++
	} else {
		fs.counts[f.Verdict]++
	}
	fs.ring[fs.next], fs.next = f, (fs.next+1)%len(fs.ring)
}

// maxVerdicts bounds what peers can make of statuses and codes between them.
const maxVerdicts = 512

// Failures returns the latest failures, the newest first.
func (l *Layer) Failures() []Failure {
	fs := &l.failures
	fs.mu.Lock()
	latest := slices.Concat(fs.ring[fs.next:], fs.ring[:fs.next])
	fs.mu.Unlock()
	slices.Reverse(latest)
	return slices.DeleteFunc(latest, func(f Failure) bool { return f.Time.IsZero() })
}

// FailureCounts returns how many there have been of each kind.
func (l *Layer) FailureCounts() map[rules.Verdict]uint64 {
	l.failures.mu.Lock()
	defer l.failures.mu.Unlock()
	return maps.Clone(l.failures.counts)
}
