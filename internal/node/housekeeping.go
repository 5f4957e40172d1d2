package node

import (
	"time"

	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/tables"
)

// every calls f at intervals, and once more when the node stops.
func (n *Node) every(period time.Duration, f func()) {
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for n.ctx.Err() == nil {
		select {
		case <-n.ctx.Done():
		case <-ticker.C:
		}
		f()
	}
}

// expireState ignores errors: the store logs its own, and the next round retries.
func (n *Node) expireState() {
	n.every(time.Second, func() { _ = n.registry.Expire(n.ctx, tables.At(time.Now())) })
}

func (n *Node) reportDrops() {
	var reported pipeline.Stats
	n.every(5*time.Second, func() { n.reportDropsSince(&reported) })
}

// reportDropsSince logs one line for each cause that has dropped something since
// the last report, however large the flood.
func (n *Node) reportDropsSince(reported *pipeline.Stats) {
	stats := n.pipeline.Stats()
	report := func(message string, total, before uint64) {
		if total > before {
			n.log.Warn(message, "count", total-before, "total", total)
		}
	}
	report("dropped traffic from outside core.trusted", stats.Untrusted, reported.Untrusted)
	report("closed connections beyond limits.connections", stats.TurnedAway, reported.TurnedAway)
	report("turned requests away with 500: overload, or the store is down", stats.Overloaded, reported.Overloaded)
	report("the kernel dropped datagrams: raise net.core.rmem_max", stats.Overflowed, reported.Overflowed)
	report("could not send responses", stats.Unsent, reported.Unsent)
	*reported = stats
}
