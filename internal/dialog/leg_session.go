package dialog

import (
	"bytes"
	"math/rand/v2"
	"slices"

	"github.com/emiago/sipgo/sip"
)

func sameSDP(a, b []byte) bool { return bytes.Equal(bytes.TrimSpace(a), bytes.TrimSpace(b)) }

// onRequest takes a request in the leg's dialog.
func (l *Leg) onRequest(tx *ServerTx, m *Message) {
	switch {
	case m.Method == "BYE":
		l.onBye(tx, m)
	case l.state == over || l.hangUp != nil:
		tx.Respond(&Message{Status: 481})
	case m.Method == string(sip.OPTIONS):
		tx.Respond(&Message{Status: 200, Headers: Headers{{"Allow", allow}}})
	case m.Method != "INVITE" && m.Method != "UPDATE" && m.Method != "INFO":
		tx.Respond(&Message{Status: 405, Headers: Headers{{"Allow", allow}}})
	case l.state == early:
		retryLater(tx)
	case m.Method == "INFO":
		l.owner.Request(m, func(response *Message) { tx.Respond(response) })
	default:
		l.onRefresh(tx, m)
	}
}

// retryLater is the answer of RFC 3261 14.2 to an offer while another is open.
func retryLater(tx *ServerTx) {
	response := &Message{Status: 500}
	response.Headers.AddNumber("Retry-After", rand.Uint32N(11))
	tx.Respond(response)
}

func (l *Leg) onBye(tx *ServerTx, m *Message) {
	done := func() { tx.Respond(&Message{Status: 200}) }
	if l.incoming != nil {
		l.incoming.Respond(&Message{Status: 487})
	}
	// Our own BYE may be under way. Then its response closes the dialog.
	if l.state != over && l.finish() {
		l.owner.Bye(m, done)
	} else {
		done()
	}
}

// onRefresh takes a re-INVITE or an UPDATE. One that changes nothing only keeps
// the session alive, and goes no further than this leg.
func (l *Leg) onRefresh(tx *ServerTx, m *Message) {
	sdp, invite := m.SDP(), m.Method == "INVITE"
	negotiates := invite || sdp != nil
	switch {
	case l.timer.tooBrief(m, l.layer.config().MinSessionInterval):
		response := &Message{Status: 422}
		response.Headers.AddNumber("Min-SE", l.layer.config().MinSessionInterval)
		tx.Respond(response)
	case negotiates && (l.offering || l.unacked != nil && l.unacked.awaitsAnswer):
		tx.Respond(&Message{Status: 491})
	case negotiates && l.answering:
		retryLater(tx)
	case len(m.Parts.Without(sdpType)) == 0 && (sdp == nil || sameSDP(sdp, l.remoteSDP)):
		l.answerRefresh(tx, m, &Message{Status: 200})
	default:
		if invite {
			tx.Respond(&Message{Status: 100})
		}
		l.answering = l.answering || negotiates
		l.owner.Request(m, func(response *Message) {
			l.answering = l.answering && !negotiates
			l.answerRefresh(tx, m, response)
		})
	}
}

func (l *Leg) answerRefresh(tx *ServerTx, request, m *Message) {
	switch {
	case l.state == over:
		tx.Respond(&Message{Status: 487})
		return
	case m.Status >= 300:
		tx.Respond(m)
		return
	}
	offer, invite := request.SDP(), request.Method == "INVITE"
	if offer != nil {
		l.remoteSDP = offer
	}
	response := Message{Status: 200, Headers: append(Headers{{"Contact", l.contact}}, m.Headers...), Parts: m.Parts}
	if sdp := m.SDP(); sdp != nil {
		l.localSDP = sdp
	} else if invite || offer != nil {
		response.Parts = WithSDP(m.Parts, l.localSDP)
	}
	l.dialog.Retarget(request)
	weRefresh := l.timer.weRefresh
	l.timer.request(request, l.timer.interval)
	l.timer.grant(&response.Headers, weRefresh)
	if l.restartTimer(); invite {
		l.succeed(tx, &response, offer == nil)
	} else {
		tx.Respond(&response)
	}
}

// Send sends an INFO, an UPDATE or a re-INVITE, and reports its final response. A
// re-INVITE without a session description repeats the last. If the leg has an
// offer open already, the report is 491.
func (l *Leg) Send(m *Message, report func(*Message)) {
	request, refreshes := *m, m.Method != "INFO"
	if m.Method == "INVITE" && m.SDP() == nil {
		request.Parts = WithSDP(m.Parts, l.localSDP)
	}
	offer := request.SDP()
	negotiates := refreshes && offer != nil
	switch {
	case !l.IsUp():
		report(&Message{Status: 481})
		return
	case negotiates && (l.offering || l.answering):
		report(&Message{Status: 491})
		return
	case l.unacked != nil:
		l.unacked.held = append(l.unacked.held, func() { l.Send(m, report) })
		return
	case refreshes:
		request.Headers = append(slices.Clip(m.Headers), Header{"Contact", l.contact}, Header{"Supported", "timer"})
		l.timer.ask(&request.Headers, true)
	}
	l.offering = l.offering || negotiates
	var acks ackCache
	var tx *ClientTx
	var patience Timer
	tx = l.dialog.Send(&request, func(response *Message) {
		if response.Status < 200 || len(acks) > 0 && acks.repeat(acks[0].tag) {
			return
		}
		patience.Stop()
		l.offering = l.offering && !negotiates
		if refreshes && response.Status < 300 {
			l.refreshed(offer, response)
		}
		if m.Method == "INVITE" && response.Status < 300 {
			acks.send(l.dialog, tx.envelope.cseq)
		}
		if report(response); (response.Status == 408 || response.Status == 481) && l.state == confirmed {
			l.lose() // RFC 3261 12.2.1.2
		}
	})
	if m.Method == "INVITE" && !tx.ended.Load() {
		// After a provisional response, an INVITE has no timer of its own.
		patience.Start(l.loop, 2*transactionTime(), func() { tx.fail(408) })
	}
}

func (l *Leg) refreshed(offer []byte, response *Message) {
	if l.dialog.Retarget(response); offer != nil && response.SDP() != nil {
		l.localSDP, l.remoteSDP = offer, response.SDP()
	}
	l.timer.accept(response)
	l.restartTimer()
}
