package node

import (
	"context"
	"time"

	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/tables"
)

const housekeepingPeriod = 5 * time.Second

// keepHouse frees expired bindings and reports drops, until ctx ends.
func (n *Node) keepHouse(ctx context.Context) {
	ticker := time.NewTicker(housekeepingPeriod)
	defer ticker.Stop()
	var reported pipeline.Stats
	for {
		select {
		case <-ctx.Done():
			n.reportDrops(&reported)
			return
		case now := <-ticker.C:
			n.registry.Expire(tables.At(now))
			n.reportDrops(&reported)
		}
	}
}

// reportDrops logs one line for each cause that has dropped something since the
// last report, however large the flood.
func (n *Node) reportDrops(reported *pipeline.Stats) {
	stats := n.Stats()
	report := func(message string, total, before uint64) {
		if total > before {
			n.log.Warn(message, "count", total-before, "total", total)
		}
	}
	report("dropped traffic from outside core.trusted", stats.Untrusted, reported.Untrusted)
	report("closed connections beyond limits.connections", stats.TurnedAway, reported.TurnedAway)
	report("turned requests away under overload", stats.Overloaded, reported.Overloaded)
	report("could not send responses", stats.Unsent, reported.Unsent)
	*reported = stats
}
