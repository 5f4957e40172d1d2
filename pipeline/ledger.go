package pipeline

import (
	"sync"

	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// ledger counts verdicts. Each shard has its own and locks it once for a job, so
// counting a message costs an addition.
type ledger struct {
	mu sync.Mutex
	// rows is an open-addressed table. The checks have a few hundred verdicts in all.
	rows [1 << ledgerBits]row
	// latest is the last refusal, if the ring has not taken it.
	latest Refusal
}

const ledgerBits = 10

type row struct {
	key     uint32
	verdict rules.Verdict
	count   uint64
	// spent is when the row will again have its whole share of the ring.
	spent tables.Instant
}

// count adds one to the verdict's row, and returns that.
func (l *ledger) count(v rules.Verdict) *row {
	key := 1 | uint32(v.Outcome)<<1 | uint32(v.Service)<<3 | uint32(v.Class)<<5 | uint32(v.Warning)<<11 | uint32(v.Status)<<22
	for i := key * 0x9e3779b1 >> (32 - ledgerBits); ; i++ {
		r := &l.rows[i%uint32(len(l.rows))]
		if r.key == 0 {
			r.key, r.verdict = key, v
		}
		if r.key == key {
			r.count++
			return r
		}
	}
}

// A verdict may put ringBurst refusals into the ring at once, and then one each
// ringInterval milliseconds. So a flood does not push out the rare ones.
const ringBurst, ringInterval = 256, 250

func (r *row) mayKeep(now tables.Instant) bool {
	if r.spent-now >= ringBurst*ringInterval {
		return false
	}
	r.spent = max(r.spent, now) + ringInterval
	return true
}

func (l *ledger) addTo(counts map[rules.Verdict]uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for i := range l.rows {
		if r := &l.rows[i]; r.key != 0 {
			counts[r.verdict] += r.count
		}
	}
}

// Verdicts returns how often each verdict has been given to a message from outside.
// A request that is turned away for lack of room counts as answered with 500.
func (p *Pipeline) Verdicts() map[rules.Verdict]uint64 {
	counts := map[rules.Verdict]uint64{}
	for _, s := range p.shards {
		s.ledger.addTo(counts)
	}
	p.slow.ledger.addTo(counts)
	return counts
}
