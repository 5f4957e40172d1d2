package dialog

import (
	"cmp"
	"time"

	"github.com/emiago/sipgo/sip"
)

// Incoming returns the leg of an INVITE that is to be answered. contact is the
// value of our Contact on it. Call it in the loop.
func (l *Layer) Incoming(loop *Loop, tx *ServerTx, invite *Message, contact string, owner Owner) *Leg {
	leg := &Leg{layer: l, loop: loop, owner: owner, contact: contact, incoming: tx, remoteSDP: invite.SDP()}
	leg.adopt(l.Answer(loop, tx, invite))
	leg.timer.request(invite, l.config().SessionInterval)
	tx.onCancel(loop, func() {
		if leg.incoming != nil && leg.finish() {
			leg.owner.Ended(&Message{Status: 487, Headers: *cmp.Or(tx.reason.Load(), new(Headers))})
		}
	})
	return leg
}

// onCancel has f run in the loop once sipgo has answered a CANCEL with 487.
func (t *ServerTx) onCancel(loop *Loop, f func()) {
	cancelled := func(*sip.Request) {
		t.final.Store(487)
		// sipgo holds its lock here, and the loop may be waiting for that.
		go loop.Do(f)
	}
	if !t.machine.OnCancel(cancelled) {
		cancelled(nil)
	}
}

func (l *Leg) adopt(d *Dialog) {
	l.dialog, d.OnRequest, d.onAck = d, l.onRequest, l.onAck
}

// establishing adds what a response needs that makes or confirms the dialog.
func (l *Leg) establishing(m *Message) *Message {
	own := *m
	own.Headers = append(append(l.dialog.RecordRoutes(), Header{"Contact", l.contact}), m.Headers...)
	return &own
}

// Progress sends a provisional response to the peer's INVITE.
func (l *Leg) Progress(m *Message) {
	if l.incoming != nil {
		l.incoming.Respond(l.establishing(m))
	}
}

// Refuse sends a final response to the peer's INVITE, which ends the leg.
func (l *Leg) Refuse(m *Message) {
	if l.incoming != nil {
		l.incoming.Respond(m)
		l.finish()
	}
}

// Accept answers the peer's INVITE with 200. If a CANCEL has come first it reports
// false, and the leg is over. Unless the peer has said who refreshes the session,
// that is this node if weRefresh is set.
func (l *Leg) Accept(m *Message, weRefresh bool) bool {
	tx := l.incoming
	if tx == nil {
		return false
	}
	response := l.establishing(m)
	response.Status = 200
	response.Headers.Add("Allow", allow)
	l.timer.grant(&response.Headers, weRefresh)
	if !l.succeed(tx, response, false) {
		l.finish()
		return false
	}
	l.state, l.incoming, l.localSDP = confirmed, nil, m.SDP()
	l.restartTimer()
	return true
}

// unacked is a 2xx to an INVITE, which is sent until its ACK comes (RFC 3261
// 13.3.1.4). The transaction does not do that, since the ACK is not its own.
type unacked struct {
	tx           *ServerTx
	data         []byte
	timer        Timer
	interval     time.Duration
	waited       time.Duration
	awaitsAnswer bool // the 2xx has an offer
	// held has the requests that wait for the ACK, lest they overtake the 2xx.
	held []func()
}

func (l *Leg) succeed(tx *ServerTx, m *Message, isOffer bool) bool {
	data, ok := tx.respond(m)
	if !ok {
		return false
	}
	l.settle()
	l.unacked = &unacked{tx: tx, data: data, interval: sip.T1, awaitsAnswer: isOffer}
	l.awaitAck(l.unacked)
	return true
}

// settle ends the wait for an ACK.
func (l *Leg) settle() {
	if u := l.unacked; u != nil {
		u.timer.Stop()
		l.unacked = nil
		for _, send := range u.held {
			l.loop.Do(send)
		}
	}
}

func (l *Leg) awaitAck(u *unacked) {
	u.timer.Start(l.loop, u.interval, func() {
		if u.waited += u.interval; u.waited >= transactionTime() {
			l.lose()
			return
		}
		u.tx.back.send(u.data)
		u.interval = min(2*u.interval, sip.T2, transactionTime()-u.waited)
		l.awaitAck(u)
	})
}

func (l *Leg) onAck(cseq uint32, m *Message) {
	u := l.unacked
	if u == nil || u.tx.cseq != cseq {
		return
	}
	u.tx.acknowledged()
	if l.settle(); l.hangUp != nil {
		l.sendBye()
	} else if sdp := m.SDP(); u.awaitsAnswer && sdp != nil && !sameSDP(sdp, l.remoteSDP) {
		// The peer has moved in its answer. To the owner that is a new offer, to
		// which our own offer was the answer.
		l.remoteSDP = sdp
		l.owner.Request(&Message{Method: "INVITE", Parts: WithSDP(nil, sdp)}, func(*Message) {})
	}
}
