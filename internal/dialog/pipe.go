package dialog

import (
	"slices"

	"github.com/valyala/bytebufferpool"

	"github.com/tocsin-mcx/tocsin/pipeline/rules"
)

// Judge puts a request for one of the node's own PSIs through the checks, in the
// form in which it would be sent, and calls then with the outcome.
func (l *Layer) Judge(m *Message, then func(*rules.Request, rules.Verdict)) {
	e := envelope{uri: m.URI, from: "<" + AddressURI(m.Headers.Get("From")) + ">;tag=1", to: "<" + m.URI + ">", callID: "1", cseq: 1}
	out := bytebufferpool.Get()
	defer bytebufferpool.Put(out)
	out.B = appendTail(e.appendHead(out.B, m.Method, "SIP/2.0/TCP self.invalid;branch=z9hG4bK1", e.to), m)
	l.pipeline.Judge(out.B, then)
}

// PipeEnd is a [Leg] between two functions of one node, which share a loop.
// Nothing is lost on the way, so it needs no transaction, dialog or timer.
type PipeEnd struct {
	loop   *Loop
	owner  Owner
	peer   *PipeEnd
	state  legState
	called bool
}

// Pipe returns the two ends of an INVITE. The called one must get its owner
// before the event that makes them is over.
func Pipe(loop *Loop, caller Owner) (calling, called *PipeEnd) {
	ends := &[2]PipeEnd{{loop: loop, owner: caller}, {loop: loop, called: true}}
	ends[0].peer, ends[1].peer = &ends[1], &ends[0]
	return &ends[0], &ends[1]
}

// Own gives the called end its owner.
func (e *PipeEnd) Own(owner Owner) { e.owner = owner }

// apart returns a copy that the receiver may change.
func (m *Message) apart() *Message {
	if m == nil {
		return &Message{}
	}
	c := *m
	c.Headers, c.Parts = slices.Clip(c.Headers), slices.Clip(c.Parts)
	return &c
}

// IsUp is [Leg.IsUp].
func (e *PipeEnd) IsUp() bool { return e.state == confirmed }

func (e *PipeEnd) respond(m *Message, next legState, report func(Owner, *Message)) bool {
	if e.state != early {
		return false
	}
	e.state = next
	e.loop.Do(func() {
		if e.peer.state == early {
			e.peer.state = next
			report(e.peer.owner, m.apart())
		}
	})
	return true
}

// Progress is [Leg.Progress].
func (e *PipeEnd) Progress(m *Message) { e.respond(m, early, Owner.Progress) }

// Refuse is [Leg.Refuse].
func (e *PipeEnd) Refuse(m *Message) { e.respond(m, over, Owner.Ended) }

// Accept is [Leg.Accept].
func (e *PipeEnd) Accept(m *Message, _ bool) bool { return e.respond(m, confirmed, Owner.Answered) }

// HangUp is [Leg.HangUp].
func (e *PipeEnd) HangUp(bye *Message, done func()) {
	if done == nil {
		done = func() {}
	}
	if e.called && e.state == early {
		e.Refuse(&Message{Status: 480})
	}
	if e.state == over {
		done()
		return
	}
	e.state = over
	e.loop.Do(func() {
		was := e.peer.state
		if e.peer.state = over; was == confirmed {
			e.peer.owner.Bye(bye.apart(), done)
			return
		}
		if was == early {
			e.peer.owner.Ended(&Message{Status: 487, Headers: bye.apart().Headers.Only("Reason")})
		}
		done()
	})
}

// Send is [Leg.Send].
func (e *PipeEnd) Send(m *Message, report func(*Message)) {
	e.loop.Do(func() {
		if !e.IsUp() || !e.peer.IsUp() {
			report(&Message{Status: 481})
			return
		}
		e.peer.owner.Request(m.apart(), func(response *Message) { report(response.apart()) })
	})
}
