package pipeline

import (
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/panjf2000/ants/v2"
	"github.com/valyala/bytebufferpool"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
	"github.com/tocsin-mcx/tocsin/tables"
)

// shard judges the messages of its share of the Call-IDs, one job at a time.
type shard struct {
	pipeline *Pipeline
	pool     *ants.PoolWithFuncGeneric[*shard]
	lanes    lanes
	ledger   ledger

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
	unkept    refused // the job's last refusal, if the ring has not taken it
	sampled   time.Time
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
	item *item
	port uint16 // of a datagram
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
		lanes: lanes{open: map[uint64]*lane{}}, out: out, ledger: ledger{latest: Refusal{data: make([]byte, 0, keptBytes)}},
		queue: make([]job, 0, 8*p.fixed.Shards), taken: make([]job, 0, 8*p.fixed.Shards),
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
	s.ledger.mu.Lock()
	for next := j.first; next != noItem; {
		s.judgeFrom(&next, j.batch)
	}
	if s.unkept.item != nil {
		s.ledger.keepLatest(s.unkept.in(j.batch))
		s.unkept.item = nil
	}
	s.ledger.mu.Unlock()
	if len(s.replies) > 0 {
		s.write(j.batch, s.out.B)
		s.sample(j.batch.read)
	}
	// Only now, so that no lane's response overtakes a refusal from before it.
	for _, l := range s.woken {
		s.pipeline.slow.schedule(l)
	}
	clear(s.woken)
	s.woken = s.woken[:0]
	j.batch.jobDone()
}

// judgeFrom returns early only after a panic, with next at least one item on.
func (s *shard) judgeFrom(next *int32, b *batch) {
	defer s.pipeline.survive()
	for ahead := *next; *next != noItem; {
		this, it := *next, &b.items[*next]
		if *next = it.next; this == ahead {
			ahead = b.expectCallers(this)
		}
		if grown := s.judge(b, it, s.out.B); len(grown) > s.out.Len() {
			s.out.B = grown
			r := reply{end: len(grown), item: it}
			if b.socket != nil {
				r.port = responsePath(&s.request, it.path).Peer.Port()
			}
			s.replies = append(s.replies, r)
		}
	}
}

// expectCallers guesses the look-ups of some items of a job, and returns the item
// after them. A wrong guess costs nothing but itself.
func (b *batch) expectCallers(next int32) int32 {
	var room [tables.ExpectAtOnce][]byte
	callers := room[:0]
	for ; next != noItem && len(callers) < len(room); next = b.items[next].next {
		if m := &b.items[next].message; m.Method() == parse.Invite {
			callers = append(callers, rules.UsualAssertion(m))
		}
	}
	b.config.State.Bindings[tables.MCPTT].Expect(callers)
	return next
}

// judge appends the response to a message, if it gets one here.
func (s *shard) judge(b *batch, it *item, out []byte) []byte {
	judged := !s.lanes.has(it.call)
	r := &s.request
	r.Reset(&it.message, it.scanErr, b.config.State, b.now)
	if b.config.State.Site.Gateway != nil {
		r.ComeFrom(b.originOf(it))
	}
	var verdict rules.Verdict
	if judged {
		switch verdict = r.Decide(); verdict.Outcome {
		case rules.Ignored:
			s.ledger.count(verdict)
			return out
		case rules.Answered:
			clause, step := r.Clause()
			s.account(b, refused{it, verdict, clause, step, r.Caller()})
			return s.replier.appendVerdict(out, r, verdict.Status, it.path.Peer, it.call)
		case rules.Admitted, rules.Deferred:
		}
	}
	if idle, ok := s.pipeline.slow.enqueue(&s.lanes, b, it, judged, rankOf(r, verdict)); ok {
		if idle != nil {
			s.woken = append(s.woken, idle)
		}
		return out
	}
	s.pipeline.counts.overloaded.Add(1)
	// A datagram may repeat a request that is being served, and will come again.
	if !judged && (b.socket != nil || r.Decide().Outcome == rules.Ignored) {
		s.pipeline.counts.shed.Add(1)
		return out
	}
	s.account(b, refused{item: it, verdict: answered(verdict, 500)})
	return s.replier.appendPlain(out, r, 500, it.path.Peer, it.call)
}

// refused is a [Refusal] while its batch is at hand.
type refused struct {
	item                 *item
	verdict              rules.Verdict
	clause, step, caller string
}

func (f *refused) in(b *batch) Refusal {
	return Refusal{
		Time: b.read, Source: b.peerOf(f.item).Endpoint(), Verdict: f.verdict, Clause: f.clause, Step: f.step, Caller: f.caller,
		data: f.item.message.Bytes(), scanErr: f.item.scanErr, origin: b.originOf(f.item),
	}
}

func (s *shard) account(b *batch, f refused) {
	switch row := s.ledger.count(f.verdict); {
	case f.verdict.Status < 400:
	case row.mayKeep(b.now):
		s.pipeline.ring.add(f.in(b))
	default:
		s.unkept = f
	}
}

// sample reads the clock at most once a millisecond.
func (s *shard) sample(read time.Time) {
	if report := s.pipeline.fixed.Sampled; report != nil && read.Sub(s.sampled) >= time.Millisecond {
		s.sampled = read
		report(false, time.Since(read))
	}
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
			path := r.item.path
			path.Peer = netip.AddrPortFrom(path.Peer.Addr(), r.port)
			s.datagrams = append(s.datagrams, transport.Datagram{Data: out[start:r.end], Path: path})
			start = r.end
		}
		unsent = s.writer.Write(b.socket, s.datagrams)
	}
	s.pipeline.counts.answered.Add(uint64(len(s.replies)))
	if unsent > 0 {
		s.pipeline.counts.unsent.Add(uint64(unsent))
	}
}
