package pipeline

import "sync/atomic"

// Stats counts what a pipeline has done since it started.
type Stats struct {
	Received  uint64 // messages from trusted senders
	Answered  uint64 // without a transaction
	Continued uint64 // taken by Handler.Continue

	Untrusted  uint64 // datagrams and connections from anyone else
	TurnedAway uint64 // connections beyond Config.Connections
	TimedOut   uint64 // connections closed for an unfinished message
	Overloaded uint64 // messages that found no room
	Shed       uint64 // those of them that got no response
	Unsent     uint64 // responses that the socket did not take
	Overflowed uint64 // datagrams that the kernel had no room for; Linux only
	Panics     uint64 // defects survived; each is logged

	// These are as of now.
	Connections int
	Lanes       int // Call-IDs that have work or are held
	Jobs        int // shares of a batch that wait for a shard
	Queued      int // messages that wait for the slow pool, or are in it
}

type counts struct {
	received, answered, continued                                     atomic.Uint64
	untrusted, turnedAway, timedOut, overloaded, shed, unsent, panics atomic.Uint64
}

// Stats returns the counts.
func (p *Pipeline) Stats() Stats {
	p.mu.Lock()
	defer p.mu.Unlock()
	c := &p.counts
	stats := Stats{
		Received: c.received.Load(), Answered: c.answered.Load(), Continued: c.continued.Load(),
		Untrusted: c.untrusted.Load(), TurnedAway: c.turnedAway.Load(), TimedOut: c.timedOut.Load(),
		Overloaded: c.overloaded.Load(), Shed: c.shed.Load(), Unsent: c.unsent.Load(), Panics: c.panics.Load(),
		Connections: len(p.connections), Queued: int(p.slow.queued.Load()),
	}
	for _, s := range p.shards {
		stats.Lanes += s.lanes.len()
		s.mu.Lock()
		stats.Jobs += len(s.queue)
		s.mu.Unlock()
	}
	for _, s := range p.sockets {
		stats.Overflowed += s.Overflowed()
	}
	return stats
}
