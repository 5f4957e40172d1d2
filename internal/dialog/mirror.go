package dialog

import (
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/tocsin-mcx/tocsin/parse"
)

// Mirror passes a subscription on, as a back-to-back user agent (RFC 6665).
type Mirror struct {
	Loop *Loop
	// Back leads to the subscriber, and Onward to the notifier.
	Back, Onward *Way
	// Carry returns a message of one side as the other is to get it. It may refuse a
	// request instead.
	Carry func(fromSubscriber bool, m *Message) (onward, refusal *Message)
	// OnEnd, if set, is called once.
	OnEnd func()

	subscriber, notifier mirrorSide
	expiry               Timer
	ended                bool
}

type mirrorSide struct {
	*Dialog
	contact Header
}

// Start sends onward in place of the request. Call it in the loop.
func (s *Mirror) Start(l *Layer, tx *ServerTx, request, onward *Message) {
	id := NewID()
	s.subscriber = mirrorSide{l.Answer(s.Loop, tx, request), Header{"Contact", "<" + tx.URI(id, s.Back) + ">"}}
	s.subscriber.Through(s.Back)
	s.notifier.contact = Header{"Contact", "<" + l.URI(id, s.Onward) + ">"}
	onward.Headers = append(onward.Headers, s.notifier.contact)
	s.notifier.Dialog = l.Subscribe(s.Loop, onward, s.Onward, func(response *Message) {
		if response.Status >= 300 {
			s.close()
		}
		s.respond(tx, &s.subscriber, "SUBSCRIBE", response, s.subscriber.RecordRoutes()...)
	})
	s.subscriber.OnRequest = func(tx *ServerTx, m *Message) { s.pass(tx, &s.subscriber, &s.notifier, m) }
	s.notifier.OnRequest = func(tx *ServerTx, m *Message) { s.pass(tx, &s.notifier, &s.subscriber, m) }
}

func (s *Mirror) pass(tx *ServerTx, from, to *mirrorSide, m *Message) {
	onward, refusal := s.Carry(from == &s.subscriber, m)
	if m.Method != "SUBSCRIBE" && m.Method != "NOTIFY" {
		refusal = &Message{Status: 405, Headers: Headers{{"Allow", "SUBSCRIBE, NOTIFY"}}}
	}
	if refusal != nil {
		tx.Respond(refusal)
		return
	}
	from.Retarget(m)
	onward.Headers = append(onward.Headers, to.contact)
	to.Send(onward, func(response *Message) {
		if response.Status == 481 || response.Status == 408 || response.Status == 504 {
			s.close()
		}
		s.respond(tx, from, m.Method, response)
	})
	if strings.HasPrefix(strings.ToLower(m.Headers.Get("Subscription-State")), "terminated") {
		s.close()
	}
}

func (s *Mirror) respond(tx *ServerTx, to *mirrorSide, method string, m *Message, more ...Header) {
	if m.Status < 200 {
		return
	}
	response, _ := s.Carry(to == &s.notifier, m)
	if m.Status < 300 {
		response.Headers = append(append(response.Headers, to.contact), more...)
	}
	if m.Status < 300 && method == "SUBSCRIBE" && !s.ended {
		// The last NOTIFY comes after the time is up.
		seconds, _ := parse.Uint32([]byte(m.Headers.Get("Expires")))
		s.expiry.Start(s.Loop, time.Duration(seconds)*time.Second+sip.Timer_F, s.close)
	}
	tx.Respond(response)
}

func (s *Mirror) close() {
	if s.ended {
		return
	}
	s.ended = true
	s.expiry.Stop()
	s.subscriber.Close()
	if s.notifier.Close(); s.OnEnd != nil {
		s.OnEnd()
	}
}
