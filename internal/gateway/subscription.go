package gateway

import (
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/media"
	"github.com/tocsin-mcx/tocsin/parse"
)

// subscription is a SUBSCRIBE dialog that crosses (RFC 6665).
type subscription struct {
	*crossing
	sides    [2]*dialog.Dialog
	contacts [2]dialog.Header
	expiry   dialog.Timer
}

func (c *crossing) subscribe(tx *dialog.ServerTx, request, onward *dialog.Message) {
	s, id, to := &subscription{crossing: c}, dialog.NewID(), other(c.from)
	s.contacts[c.from] = dialog.Header{Name: "Contact", Value: "<" + tx.URI(id, c.ways[c.from]) + ">"}
	s.contacts[to] = dialog.Header{Name: "Contact", Value: c.contact(c.Dialogs.URI(id, c.ways[to]), c.from, request)}
	s.sides[c.from] = c.Dialogs.Answer(&c.loop, tx, request)
	s.sides[c.from].Through(c.ways[c.from])

	onward.Headers = append(onward.Headers, s.contacts[to])
	s.sides[to] = c.Dialogs.Subscribe(&c.loop, onward, c.ways[to], func(response *dialog.Message) {
		if response.Status >= 300 {
			s.close()
		}
		s.respond(tx, to, "SUBSCRIBE", response, s.sides[c.from].RecordRoutes()...)
	})
	for side, d := range s.sides {
		d.OnRequest = func(tx *dialog.ServerTx, m *dialog.Message) { s.pass(tx, media.Side(side), m) }
	}
}

func (s *subscription) pass(tx *dialog.ServerTx, from media.Side, m *dialog.Message) {
	onward, refusal := s.carry(from, m)
	if m.Method != "SUBSCRIBE" && m.Method != "NOTIFY" {
		refusal = &dialog.Message{Status: 405, Headers: dialog.Headers{{Name: "Allow", Value: "SUBSCRIBE, NOTIFY"}}}
	}
	if refusal != nil {
		tx.Respond(refusal)
		return
	}
	s.sides[from].Retarget(m)
	onward.Headers = append(onward.Headers, s.contacts[other(from)])
	s.sides[other(from)].Send(onward, func(response *dialog.Message) {
		if response.Status == 481 || response.Status == 408 || response.Status == 504 {
			s.close()
		}
		s.respond(tx, other(from), m.Method, response)
	})
	if strings.HasPrefix(strings.ToLower(m.Headers.Get("Subscription-State")), "terminated") {
		s.close()
	}
}

func (s *subscription) respond(tx *dialog.ServerTx, from media.Side, method string, m *dialog.Message, more ...dialog.Header) {
	if m.Status < 200 {
		return
	}
	response := s.carryAnyway(from, m)
	if m.Status < 300 {
		response.Headers = append(append(response.Headers, s.contacts[other(from)]), more...)
	}
	if m.Status < 300 && method == "SUBSCRIBE" && !s.ended {
		// The last NOTIFY comes after the time is up.
		seconds, _ := parse.Uint32([]byte(m.Headers.Get("Expires")))
		s.expiry.Start(&s.loop, time.Duration(seconds)*time.Second+sip.Timer_F, s.close)
	}
	tx.Respond(response)
}

func (s *subscription) close() {
	s.expiry.Stop()
	for _, d := range s.sides {
		d.Close()
	}
	s.end()
}
