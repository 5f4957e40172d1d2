package gateway

import (
	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/media"
)

// leg is one side of a call that crosses. It implements [dialog.Owner].
type leg struct {
	*dialog.Leg
	call *crossing
	side media.Side
	far  *leg
	uri  string // the gateway's, on this side
	sdp  []byte // the side's latest that was accepted
}

func (c *crossing) call(tx *dialog.ServerTx, invite, onward *dialog.Message) {
	id, to := dialog.NewID(), other(c.from)
	caller := &leg{call: c, side: c.from, uri: tx.URI(id, c.ways[c.from]), sdp: invite.SDP()}
	callee := &leg{call: c, side: to, uri: c.Dialogs.URI(id, c.ways[to]), far: caller}
	c.caller, caller.far = caller, callee
	caller.Leg = c.Dialogs.Incoming(&c.loop, tx, invite, "<"+caller.uri+">", caller)
	caller.Through(c.ways[c.from])
	callee.Leg = c.Dialogs.Invite(&c.loop, onward, c.ways[to], c.contact(callee.uri, c.from, invite), callee)
}

func (l *leg) carry(m *dialog.Message) *dialog.Message { return l.call.carryAnyway(l.side, m) }

func (l *leg) Progress(m *dialog.Message) {
	l.far.SetContact(l.call.contact(l.far.uri, l.side, m))
	l.far.Leg.Progress(l.carry(m))
}

func (l *leg) Answered(m *dialog.Message) {
	l.far.SetContact(l.call.contact(l.far.uri, l.side, m))
	answer := l.carry(m)
	if l.sdp = m.SDP(); answer.SDP() == nil {
		l.far.Refuse(&dialog.Message{Status: 488})
	}
	if !l.far.Accept(answer, false) {
		l.HangUp(nil, nil)
		l.call.end()
	}
}

func (l *leg) Ended(m *dialog.Message) {
	if l.side != l.call.from {
		l.far.Refuse(l.carry(m))
	}
	l.far.HangUp(l.carry(&dialog.Message{Headers: m.Headers.Only("Reason")}), nil)
	l.call.end()
}

func (l *leg) Bye(m *dialog.Message, done func()) {
	m.Parts = dialog.WithSDP(m.Parts, nil)
	l.far.HangUp(l.carry(m), done)
	l.call.end()
}

func (l *leg) Request(m *dialog.Message, respond func(*dialog.Message)) {
	settle := func(response *dialog.Message) {
		if offer := m.SDP(); offer != nil && response.Status < 300 {
			l.sdp = offer
		} else if offer != nil && l.call.relay != nil {
			_, _ = l.call.relay.Rewrite(l.side, l.sdp) // a refused offer changes nothing
		}
		respond(response)
	}
	onward, refusal := l.call.carry(l.side, m)
	if refusal != nil {
		settle(refusal)
		return
	}
	l.far.Send(onward, func(response *dialog.Message) { settle(l.far.carry(response)) })
}
