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
//
// Lengthy work, which is whatever may wait for the store or a content server, gets
// only part of the queue and of the workers, and goes last. So a flood of log-ons,
// or a store that hangs, cannot hold up calls.
type slowPool struct {
	pipeline *Pipeline
	pool     *ants.PoolWithFuncGeneric[*slowPool]
	queued   atomic.Int64 // messages in all lanes

	mu                      sync.Mutex
	brief, lengthy          []*lane // waiting for a worker
	workers, lengthyWorkers int
}

func newSlowPool(p *Pipeline) (*slowPool, error) {
	pool, err := ants.NewPoolWithFuncGeneric(p.config.SlowWorkers, (*slowPool).work)
	return &slowPool{pipeline: p, pool: pool}, err
}

func (sp *slowPool) close() { _ = sp.pool.ReleaseTimeout(releaseTimeout) }

// lengthyShare is how much of a resource lengthy work may take.
func lengthyShare(total int) int { return total - total/4 }

// enqueue copies a message into its lane, and reports false if there is no room.
// It returns the lane if that needs to be scheduled.
//
// A message that continues something has room kept for it that a new request,
// which has been judged, does not get.
func (sp *slowPool) enqueue(ls *lanes, b *batch, it *item, judged, deferred bool) (idle *lane, ok bool) {
	method, room := it.message.Method(), sp.pipeline.config.SlowQueue
	lengthy := method == parse.Publish || method == parse.Register || method == parse.InstantMessage && deferred
	if lengthy {
		room = lengthyShare(room)
	} else if !judged {
		room *= 2
	}
	if sp.queued.Add(1) > int64(room) {
		sp.queued.Add(-1)
		return nil, false
	}
	in := &Inbound{
		data: bytes.Clone(it.message.Bytes()), scanErr: it.scanErr, call: it.call, judged: judged, lengthy: lengthy,
		source: Peer{socket: b.socket, connection: b.connection, path: it.path},
	}
	if b.connection != nil {
		b.connection.pending.Add(1)
	}
	return ls.push(in), true
}

func (sp *slowPool) schedule(l *lane) {
	sp.mu.Lock()
	hire := sp.workers < sp.pipeline.config.SlowWorkers
	if l.lengthy {
		sp.lengthy = append(sp.lengthy, l)
		hire = hire && sp.lengthyWorkers < lengthyShare(sp.pipeline.config.SlowWorkers)
	} else {
		sp.brief = append(sp.brief, l)
	}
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
func (sp *slowPool) next(wasLengthy bool) (l *lane, lengthy bool) {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	if wasLengthy {
		sp.lengthyWorkers--
	}
	queue := &sp.brief
	if lengthy = len(sp.brief) == 0; lengthy {
		if len(sp.lengthy) == 0 || sp.lengthyWorkers >= lengthyShare(sp.pipeline.config.SlowWorkers) {
			sp.workers--
			return nil, false
		}
		queue = &sp.lengthy
		sp.lengthyWorkers++
	}
	l, (*queue)[0] = (*queue)[0], nil
	*queue = (*queue)[1:]
	return l, lengthy
}

var desks = sync.Pool{New: func() any { return &desk{} }}

func (sp *slowPool) work() {
	d := desks.Get().(*desk)
	defer desks.Put(d)
	d.pipeline, d.replier.seed = sp.pipeline, sp.pipeline.tagSeed
	for l, lengthy := sp.next(false); l != nil; l, lengthy = sp.next(lengthy) {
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
	handler, r := p.config.Handler, &in.desk.request
	// The copy holds the same fields, but a fault in the framing is not in it.
	_ = in.desk.message.Scan(in.data, p.limitsFor(in.source))
	r.Reset(&in.desk.message, in.scanErr, p.config.State, tables.At(time.Now()))
	if !in.source.IsSelf() {
		r.ComeFrom(p.originOf(in.source))
	} else if !in.source.foreign {
		r.Vouch()
	}

	if !in.judged && handler != nil && in.scanErr == nil && handler.Continue(in) {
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
}
