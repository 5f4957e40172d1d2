package pipeline

import (
	"bytes"
	"sync"
	"sync/atomic"
	"time"

	"github.com/panjf2000/ants/v2"

	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// slowPool runs the lanes. An ants pool either blocks or refuses when it is
// busy, and a shard can do with neither, so a bounded queue stands before it.
type slowPool struct {
	pipeline *Pipeline
	pool     *ants.PoolWithFuncGeneric[*slowPool]
	queued   atomic.Int64 // messages in all lanes

	mu      sync.Mutex
	ready   []*lane
	workers int
}

func newSlowPool(p *Pipeline) (*slowPool, error) {
	pool, err := ants.NewPoolWithFuncGeneric(p.config.SlowWorkers, (*slowPool).work)
	return &slowPool{pipeline: p, pool: pool}, err
}

func (sp *slowPool) close() { _ = sp.pool.ReleaseTimeout(releaseTimeout) }

// enqueue copies a message into its lane, and reports false if there is no room.
// It returns the lane if that needs to be scheduled.
//
// A message that continues something has room kept for it that a new request,
// which has been judged, does not get.
func (sp *slowPool) enqueue(ls *lanes, b *batch, it *item, judged bool) (idle *lane, ok bool) {
	room := int64(sp.pipeline.config.SlowQueue)
	if !judged {
		room *= 2
	}
	if sp.queued.Add(1) > room {
		sp.queued.Add(-1)
		return nil, false
	}
	in := &Inbound{
		data: bytes.Clone(it.message.Bytes()), scanErr: it.scanErr, call: it.call, judged: judged,
		source: Peer{socket: b.socket, connection: b.connection, path: it.path},
	}
	if b.connection != nil {
		b.connection.pending.Add(1)
	}
	return ls.push(in), true
}

func (sp *slowPool) schedule(l *lane) {
	sp.mu.Lock()
	sp.ready = append(sp.ready, l)
	hire := sp.workers < sp.pipeline.config.SlowWorkers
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
func (sp *slowPool) next() *lane {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	if len(sp.ready) == 0 {
		sp.workers--
		return nil
	}
	l := sp.ready[0]
	sp.ready[0], sp.ready = nil, sp.ready[1:]
	return l
}

var desks = sync.Pool{New: func() any { return &desk{} }}

func (sp *slowPool) work() {
	d := desks.Get().(*desk)
	defer desks.Put(d)
	d.pipeline, d.replier.seed = sp.pipeline, sp.pipeline.tagSeed
	for l := sp.next(); l != nil; l = sp.next() {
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
	_ = in.desk.message.Scan(in.data, p.config.State.Limits.Limits)
	r.Reset(&in.desk.message, in.scanErr, p.config.State, tables.At(time.Now()))

	if !in.judged {
		if handler != nil && in.scanErr == nil && handler.Continue(in) {
			return
		}
		in.verdict = r.Decide()
	}
	if in.judged || in.verdict.Outcome == rules.Admitted || in.verdict.Outcome == rules.Deferred {
		if in.verdict = r.Finish(); handler != nil {
			handler.Begin(in)
			return
		}
	}
	switch in.verdict.Outcome {
	case rules.Answered:
		in.answer(0)
	case rules.Admitted:
		in.answer(501)
	case rules.Ignored, rules.Deferred:
	}
}
