package pipeline

import (
	"math/bits"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// smallBatch is the size up to which the reader does the work of idle shards
// itself: waking another goroutine would cost more than the work.
const smallBatch = 8

// keep adds the batch's spare item to those in use, unless it is the ACK of a
// refusal, as half of a flood's messages are. An ACK follows its response, so any
// lane that it belongs to is open by now.
func (p *Pipeline) keep(b *batch, it *item) {
	b.received++
	it.call = p.hashCall(it.message.First(parse.CallID))
	if it.message.Method() != parse.Ack || p.shards[p.shardOf(it.call)].lanes.has(it.call) {
		b.n++
	}
}

// dispatch gives each shard its share of a batch. The batch is no longer the
// caller's afterwards.
func (p *Pipeline) dispatch(b *batch, now time.Time) {
	if p.counts.received.Add(uint64(b.received)); b.n == 0 {
		b.pool.put(b)
		return
	}
	b.read, b.now = now, tables.At(now)
	if b.connection != nil {
		b.connection.pending.Add(1)
	}

	for s := range b.shares {
		b.shares[s] = noItem
	}
	// Going backwards leaves each share in the order of arrival.
	for i := b.n - 1; i >= 0; i-- {
		it := &b.items[i]
		s := p.shardOf(it.call)
		it.next, b.shares[s] = b.shares[s], int32(i)
	}

	inline := b.n <= smallBatch || len(p.shards) == 1
	b.jobs.Store(1) // the reader's own, so that the batch outlasts this loop
	for s, first := range b.shares {
		if first != noItem {
			b.jobs.Add(1)
			p.shards[s].submit(job{batch: b, first: first}, inline)
		}
	}
	b.jobDone()
}

func (p *Pipeline) hashCall(callID []byte) uint64 { return seededHash(p.callSeed, callID) }

// seededHash folds the seed in afterwards, because only the unseeded xxhash has
// the fast assembly form.
func seededHash(seed uint64, data []byte) uint64 {
	high, low := bits.Mul64(xxhash.Sum64(data)^seed, bits.RotateLeft64(seed, 32)|1)
	return high ^ low
}

// shardOf maps a hash onto the shards by multiplying, which is cheaper than
// dividing and as even.
func (p *Pipeline) shardOf(call uint64) int {
	n, _ := bits.Mul64(call, uint64(len(p.shards)))
	return int(n)
}
