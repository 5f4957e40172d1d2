package pipeline

import (
	"slices"
	"sync"
	"time"

	"github.com/panjf2000/ants/v2"
	"github.com/valyala/bytebufferpool"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// shard judges the messages of its share of the Call-IDs, one job at a time.
type shard struct {
	pipeline *Pipeline
	pool     *ants.PoolWithFuncGeneric[*shard]
	lanes    lanes

	mu    sync.Mutex
	busy  bool // someone is running jobs, and will take those in queue too
	queue []job

	// The rest belongs to whoever made the shard busy.
	taken     []job
	request   rules.Request
	replier   replier
	out       *bytebufferpool.ByteBuffer
	replies   []reply
	woken     []*lane
	datagrams []transport.Datagram
	writer    *transport.Writer
}

// job is one shard's share of a batch.
type job struct {
	batch *batch
	first int32
}

// reply marks the end of one response in a job's buffer.
type reply struct {
	end  int
	path *transport.Path
}

// releaseTimeout only bounds a wait that a defect could make endless.
const releaseTimeout = time.Minute

func newShard(p *Pipeline) (*shard, error) {
	pool, err := ants.NewPoolWithFuncGeneric(1, (*shard).drain, ants.WithDisablePurge(true), ants.WithPreAlloc(true))
	if err != nil {
		return nil, err
	}
	// A shard keeps its buffer for life. Returning it after each job would
	// allocate: the pool recalibrates now and then, and drops what a burst grew.
	out := bytebufferpool.Get()
	out.B = slices.Grow(out.B, streamRead)
	return &shard{
		pipeline: p, pool: pool, writer: transport.NewWriter(), replier: replier{seed: p.tagSeed},
		lanes: lanes{open: map[uint64]*lane{}}, out: out,
		queue: make([]job, 0, 8*p.config.Shards), taken: make([]job, 0, 8*p.config.Shards),
		replies: make([]reply, 0, streamRead/256), datagrams: make([]transport.Datagram, 0, transport.BatchSize),
	}, nil
}

// close waits for the queued jobs. The readers have stopped by then.
func (s *shard) close() {
	if s.pool.ReleaseTimeout(releaseTimeout) == nil {
		bytebufferpool.Put(s.out)
	}
}

// submit queues a job. If the shard is idle and inline is set, the caller runs it.
func (s *shard) submit(j job, inline bool) {
	s.mu.Lock()
	wasBusy := s.busy
	if s.busy = true; wasBusy || !inline {
		s.queue = append(s.queue, j)
	}
	s.mu.Unlock()
	if wasBusy {
		return
	}
	if inline {
		s.run(j)
		if !s.keepBusy() {
			return
		}
	}
	// This waits at most for the worker to return from its previous drain. The
	// pool fails only once it is released, when nobody submits any more.
	_ = s.pool.Invoke(s)
}

// keepBusy reports whether jobs are queued, and makes the shard idle if not.
func (s *shard) keepBusy() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.busy = len(s.queue) > 0
	return s.busy
}

func (s *shard) drain() {
	for s.keepBusy() {
		s.mu.Lock()
		s.taken, s.queue = s.queue, s.taken[:0]
		s.mu.Unlock()
		for _, j := range s.taken {
			s.run(j)
		}
	}
}

// run judges the messages of a job, and writes its responses together.
func (s *shard) run(j job) {
	s.out.Reset()
	s.replies = s.replies[:0]
	for next := j.first; next != noItem; {
		s.judgeFrom(&next, j.batch)
	}
	if len(s.replies) > 0 {
		s.write(j.batch, s.out.B)
	}
	// Only now, so that no lane's response overtakes a refusal from before it.
	for _, l := range s.woken {
		s.pipeline.slow.schedule(l)
	}
	clear(s.woken)
	s.woken = s.woken[:0]
	j.batch.jobDone()
}

// judgeFrom returns early only after a panic, with next past its cause.
func (s *shard) judgeFrom(next *int32, b *batch) {
	defer s.pipeline.survive()
	for *next != noItem {
		it := &b.items[*next]
		*next = it.next
		if grown := s.judge(b, it, s.out.B); len(grown) > s.out.Len() {
			s.out.B = grown
			if b.socket != nil {
				it.path = responsePath(&s.request, it.path)
			}
			s.replies = append(s.replies, reply{end: len(grown), path: &it.path})
		}
	}
}

// judge appends the response to a message, if it gets one here.
func (s *shard) judge(b *batch, it *item, out []byte) []byte {
	judged := !s.lanes.has(it.call)
	if judged && it.message.Method() == parse.Ack {
		return out // half of all messages in a flood, and the checks would ignore it
	}
	r := &s.request
	r.Reset(&it.message, it.scanErr, s.pipeline.config.State, b.now)
	if s.pipeline.config.State.Site.Gateway != nil {
		r.ComeFrom(s.pipeline.originOf(Peer{connection: b.connection, path: it.path}))
	}
	var verdict rules.Verdict
	if judged {
		switch verdict = r.Decide(); verdict.Outcome {
		case rules.Ignored:
			return out
		case rules.Answered:
			return s.replier.appendVerdict(out, r, verdict.Status, it.path.Peer, it.call)
		case rules.Admitted, rules.Deferred:
		}
	}
	if idle, ok := s.pipeline.slow.enqueue(&s.lanes, b, it, judged, verdict.Outcome == rules.Deferred); ok {
		if idle != nil {
			s.woken = append(s.woken, idle)
		}
		return out
	}
	s.pipeline.counts.overloaded.Add(1)
	if !judged && r.Decide().Outcome == rules.Ignored {
		return out
	}
	return s.replier.appendPlain(out, r, 500, it.path.Peer, it.call)
}

func (s *shard) write(b *batch, out []byte) {
	unsent := 0
	if b.connection != nil {
		if b.connection.stream.Write(out) != nil {
			unsent = len(s.replies)
		}
	} else {
		s.datagrams = s.datagrams[:0]
		start := 0
		for _, r := range s.replies {
			s.datagrams = append(s.datagrams, transport.Datagram{Data: out[start:r.end], Path: *r.path})
			start = r.end
		}
		unsent = s.writer.Write(b.socket, s.datagrams)
	}
	s.pipeline.counts.answered.Add(uint64(len(s.replies)))
	if unsent > 0 {
		s.pipeline.counts.unsent.Add(uint64(unsent))
	}
}
