package pipeline

import "sync/atomic"

// Stats counts what a pipeline has done since it started.
type Stats struct {
	Received uint64 // messages from trusted senders
	Answered uint64 // without a transaction

	Untrusted   uint64 // datagrams and connections from anyone else
	TurnedAway  uint64 // connections beyond Config.Connections
	Overloaded  uint64 // messages that found the slow queue full
	Unsent      uint64 // responses that the socket did not take
	Panics      uint64 // defects survived; each is logged
	Connections int    // open now
	Lanes       int    // Call-IDs that have work or are held now
}

type counts struct {
	received, answered                                atomic.Uint64
	untrusted, turnedAway, overloaded, unsent, panics atomic.Uint64
}

// Stats returns the counts.
func (p *Pipeline) Stats() Stats {
	p.mu.Lock()
	defer p.mu.Unlock()
	c, lanes := &p.counts, 0
	for _, s := range p.shards {
		lanes += s.lanes.len()
	}
	return Stats{
		Received: c.received.Load(), Answered: c.answered.Load(),
		Untrusted: c.untrusted.Load(), TurnedAway: c.turnedAway.Load(), Overloaded: c.overloaded.Load(),
		Unsent: c.unsent.Load(), Panics: c.panics.Load(), Connections: len(p.connections), Lanes: lanes,
	}
}
