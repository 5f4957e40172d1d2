package pipeline

import (
	"sync"
	"time"

	"github.com/valyala/bytebufferpool"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Handler is the part of a server that keeps state: transactions, dialogs and
// what they lead to.
//
// Its methods run on the slow pool and may block. Calls for one Call-ID come one
// at a time, in the order of arrival.
type Handler interface {
	// Begin takes a request that has been admitted, and must answer it.
	// To see its retransmissions, call [Inbound.Hold].
	Begin(*Inbound)
	// Continue is offered each message whose Call-ID is held, before any check.
	// It reports whether it took the message. If not, the message is judged.
	Continue(*Inbound) bool
}

// Inbound is a message on its way to a [Handler]. It is valid during the call.
// The message's bytes, and views into them, may be kept for longer.
type Inbound struct {
	data      []byte
	scanErr   error
	source    Peer
	origin    tables.Origin
	config    *Config
	read      time.Time
	call      uint64
	judged    bool // by a shard, which found that it starts something new
	verdict   rules.Verdict
	rank      rank
	unchecked bool // it has been answered, but not by a check
	desk      *desk
}

// desk is a slow worker's scratch space.
type desk struct {
	pipeline *Pipeline
	message  parse.Message
	request  rules.Request
	replier  replier
}

func (in *Inbound) isVouchedFor() bool { return in.source.IsSelf() && !in.source.foreign }

// answered returns the verdict for a request that passes its checks and is refused.
func answered(v rules.Verdict, status int) rules.Verdict {
	v.Outcome, v.Status = rules.Answered, status
	return v
}

// Request returns the message, with what the checks have read from it.
func (in *Inbound) Request() *rules.Request { return &in.desk.request }

// Verdict returns the verdict. In [Handler.Continue] there is none yet.
func (in *Inbound) Verdict() rules.Verdict { return in.verdict }

// Peer returns where responses to the message go.
func (in *Inbound) Peer() Peer {
	peer := in.source
	if !peer.Reliable() {
		peer.path = responsePath(in.Request(), peer.path)
	}
	return peer
}

// AppendEcho appends the header lines that every response to the request repeats
// (RFC 3261 8.2.6.2): Via, From, To with its tag, Call-ID and CSeq.
func (in *Inbound) AppendEcho(dst []byte) []byte {
	return in.desk.replier.appendEcho(dst, in.Request(), in.source.Addr(), in.call)
}

// Overloaded answers the request with 500 and Retry-After, keeping no state.
func (in *Inbound) Overloaded() {
	in.desk.pipeline.counts.overloaded.Add(1)
	in.answer(500)
}

// answer sends a response without a transaction: with the status, or if that is
// 0, the one that the checks have given.
func (in *Inbound) answer(status int) {
	out := bytebufferpool.Get()
	defer bytebufferpool.Put(out)
	if w := &in.desk.replier; status == 0 {
		out.B = w.appendVerdict(out.B, in.Request(), in.verdict.Status, in.source.Addr(), in.call)
	} else {
		in.verdict, in.unchecked = answered(in.verdict, status), true
		out.B = w.appendPlain(out.B, in.Request(), status, in.source.Addr(), in.call)
	}
	counts := &in.desk.pipeline.counts
	if counts.answered.Add(1); in.Peer().Send(out.B) != nil {
		counts.unsent.Add(1)
	}
}

// Hold makes later messages of this Call-ID go to [Handler.Continue], until the
// returned function is called. That may happen on any goroutine.
func (in *Inbound) Hold() (release func()) {
	return in.desk.pipeline.hold(in.call)
}

// Hold is [Inbound.Hold] for a Call-ID that starts at this node.
func (p *Pipeline) Hold(callID string) (release func()) { return p.hold(p.hashCall([]byte(callID))) }

func (p *Pipeline) hold(call uint64) (release func()) {
	l := p.shards[p.shardOf(call)].lanes.hold(call)
	var once sync.Once
	return func() { once.Do(l.release) }
}
