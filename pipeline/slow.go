package pipeline

import (
	"bytes"
	"sync"
	"sync/atomic"
	"time"

	"github.com/panjf2000/ants/v2"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// slowPool runs the lanes. An ants pool either blocks or refuses when it is
// busy, and a shard can do with neither, so a bounded queue stands before it.
type slowPool struct {
	pipeline *Pipeline
	pool     *ants.PoolWithFuncGeneric[*slowPool]
	queued   atomic.Int64 // messages in all lanes
	ledger   ledger

	mu                      sync.Mutex
	waiting                 [ranks][]*lane // for a worker
	workers, lengthyWorkers int
}

// rank decides who goes first under overload, and who finds room.
type rank uint8

const (
	// continuing messages belong to a transaction or a dialog. They end work more
	// often than they make it.
	continuing rank = iota
	emergency
	ordinary
	// lengthy work may wait for the store or a content server. It also gets only part
	// of the workers, so a flood of log-ons, or a store that hangs, cannot hold up calls.
	lengthy
	ranks
)

// room returns how much of a resource may be in use for the rank to get any.
func (k rank) room(total int) int {
	return total + [ranks]int{continuing: total, emergency: total / 2, lengthy: -total / 4}[k]
}

// rankOf takes a zero verdict for a message whose Call-ID has a lane.
func rankOf(r *rules.Request, verdict rules.Verdict) rank {
	switch m, judged := r.Message(), verdict.Outcome != rules.Ignored; {
	case m.IsResponse(), m.Method() == parse.Ack, m.Method() == parse.Cancel, m.Method() == parse.Bye:
		return continuing
	case m.Method() == parse.Publish, m.Method() == parse.Register, m.Method() == parse.InstantMessage && verdict.Outcome == rules.Deferred:
		return lengthy
	case !judged && r.Envelope().To.Tag != nil:
		return continuing
	case judged && r.IsEmergency():
		return emergency
	}
	return ordinary
}

func newSlowPool(p *Pipeline) (*slowPool, error) {
	pool, err := ants.NewPoolWithFuncGeneric(p.fixed.SlowWorkers, (*slowPool).work)
	return &slowPool{pipeline: p, pool: pool}, err
}

func (sp *slowPool) close() { _ = sp.pool.ReleaseTimeout(releaseTimeout) }

// enqueue copies a message into its lane, and reports false if there is no room.
// It returns the lane if that needs to be scheduled.
func (sp *slowPool) enqueue(ls *lanes, b *batch, it *item, judged bool, k rank) (idle *lane, ok bool) {
	if sp.queued.Add(1) > int64(k.room(b.config.SlowQueue)) {
		sp.queued.Add(-1)
		return nil, false
	}
	in := &Inbound{
		data: bytes.Clone(it.message.Bytes()), scanErr: it.scanErr, call: it.call, judged: judged, rank: k,
		source: b.peerOf(it), origin: b.originOf(it), config: b.config, read: b.read,
	}
	if b.connection != nil {
		b.connection.pending.Add(1)
	}
	return ls.push(in), true
}

func (sp *slowPool) mayTake(k rank) bool {
	return k != lengthy || sp.lengthyWorkers < lengthy.room(sp.pipeline.fixed.SlowWorkers)
}

func (sp *slowPool) schedule(l *lane) {
	sp.mu.Lock()
	sp.waiting[l.rank] = append(sp.waiting[l.rank], l)
	hire := sp.workers < sp.pipeline.fixed.SlowWorkers && sp.mayTake(l.rank)
	if hire {
		sp.workers++
	}
	sp.mu.Unlock()
	if hire {
		// As for a shard, this waits at most for a worker that is on its way back.
		_ = sp.pool.Invoke(sp)
	}
}

// next returns a lane that needs a worker, or nil to dismiss the caller.
func (sp *slowPool) next(last rank) (*lane, rank) {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	if last == lengthy {
		sp.lengthyWorkers--
	}
	for k := range ranks {
		if queue := sp.waiting[k]; len(queue) > 0 && sp.mayTake(k) {
			l := queue[0]
			if queue[0], sp.waiting[k] = nil, queue[1:]; k == lengthy {
				sp.lengthyWorkers++
			}
			return l, k
		}
	}
	sp.workers--
	return nil, 0
}

var desks = sync.Pool{New: func() any { return &desk{} }}

func (sp *slowPool) work() {
	d := desks.Get().(*desk)
	defer desks.Put(d)
	d.pipeline, d.replier.seed = sp.pipeline, sp.pipeline.tagSeed
	for l, k := sp.next(continuing); l != nil; l, k = sp.next(k) {
		for in := l.pop(); in != nil; in = l.pop() {
			in.desk = d
			sp.handle(in)
			sp.queued.Add(-1)
			if c := in.source.connection; c != nil {
				c.pending.Done()
			}
		}
	}
}

func (sp *slowPool) handle(in *Inbound) {
	p := sp.pipeline
	defer p.survive()
	handler, r := in.config.Handler, &in.desk.request
	// The copy holds the same fields, but a fault in the framing is not in it.
	_ = in.desk.message.Scan(in.data, in.config.limitsFor(in.source))
	if r.Reset(&in.desk.message, in.scanErr, in.config.State, tables.At(time.Now())); in.isVouchedFor() {
		r.Vouch()
	}
	r.ComeFrom(in.origin)
	if !in.judged && handler != nil && in.scanErr == nil && handler.Continue(in) {
		p.counts.continued.Add(1)
		return
	}
	switch in.verdict = r.Finish(); {
	case in.verdict.Outcome == rules.Answered:
		in.answer(0)
	case in.verdict.Outcome == rules.Ignored:
	case handler == nil:
		in.answer(501)
	default:
		handler.Begin(in)
	}
	sp.account(in)
}

func (sp *slowPool) account(in *Inbound) {
	p, keep := sp.pipeline, true
	if !in.source.IsSelf() && in.desk.message.Method() != parse.Ack {
		sp.ledger.mu.Lock()
		keep = sp.ledger.count(in.verdict).mayKeep(tables.At(in.read))
		sp.ledger.mu.Unlock()
		if p.fixed.Sampled != nil {
			p.fixed.Sampled(true, time.Since(in.read))
		}
	}
	if keep && in.verdict.Status >= 400 {
		f := Refusal{
			Time: in.read, Source: in.source.Endpoint(), Verdict: in.verdict, Caller: in.Request().Caller(),
			data: in.data, scanErr: in.scanErr, origin: in.origin, internal: in.isVouchedFor(),
		}
		if !in.unchecked {
			f.Clause, f.Step = in.Request().Clause()
		}
		p.ring.add(f)
	}
}
