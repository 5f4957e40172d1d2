package presence

import (
	"bytes"
	"cmp"
	"container/list"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// subscription is one subscriber's dialog.
type subscription struct {
	parties
	notifier *Notifier
	asserted tables.Identities // by the first SUBSCRIBE
	view     view
	event    string

	// These are under the notifier's lock.
	inAbout, inBy *list.Element
	since         uint64 // the number of the last change before it

	loop       dialog.Loop
	protection tables.Protection
	dialog     *dialog.Dialog
	contact    string
	expires    time.Time
	expiry     dialog.Timer
	pause      dialog.Timer
	// owed has an item for each NOTIFY that is due: the p-id that it must echo.
	owed    []string
	sending bool
	ended   bool
}

const (
	// settle lets the 200 to a PUBLISH leave before the NOTIFY that it causes.
	settle = 5 * time.Millisecond
	// maxOwed bounds the p-ids that wait for a subscriber who is slow to answer.
	maxOwed = 16
)

func (s *subscription) start(tx *dialog.ServerTx, request *dialog.Message, seconds uint32) {
	// A fetch ends at once, so it takes no room.
	if seconds > 0 {
		displaced, ok := s.notifier.add(s)
		if !ok {
			tx.Respond(&dialog.Message{Status: 500, Headers: dialog.Headers{{Name: "Retry-After", Value: "60"}}})
			return
		}
		if displaced != nil {
			displaced.loop.Do(func() { displaced.end("rejected") })
		}
	}
	s.dialog, s.contact = s.notifier.dialogs.Answer(&s.loop, tx, request), "<"+tx.URI("presence", s.notifier.dialogs.Core())+">"
	s.dialog.OnRequest = s.onRequest
	s.grant(tx, s.dialog.RecordRoutes(), seconds)
}

func (s *subscription) onRequest(tx *dialog.ServerTx, request *dialog.Message) {
	event, _, _ := parse.Token([]byte(request.Headers.Get("Event")))
	expires := cmp.Or(request.Headers.Get("Expires"), "3600")
	seconds, ok := parse.Uint32([]byte(expires))
	switch forfeit := s.forfeit(); {
	case request.Method != "SUBSCRIBE":
		tx.Respond(&dialog.Message{Status: 405, Headers: dialog.Headers{{Name: "Allow", Value: "SUBSCRIBE"}}})
	case !parse.EqualFold(event, "presence"):
		tx.Respond(&dialog.Message{Status: 489, Headers: dialog.Headers{{Name: "Allow-Events", Value: "presence"}}})
	case !ok:
		tx.Respond(&dialog.Message{Status: 400, Phrase: parse.Expires.Malformed().Error()})
	case forfeit != "":
		tx.Respond(&dialog.Message{Status: 403})
		s.end(forfeit)
	case !s.isFromSubscriber(request):
		tx.Respond(&dialog.Message{Status: 403})
	default:
		s.dialog.Retarget(request)
		s.grant(tx, nil, seconds)
	}
}

// grant answers a SUBSCRIBE, which is always followed by the whole state.
func (s *subscription) grant(tx *dialog.ServerTx, headers dialog.Headers, seconds uint32) {
	headers.Add("Contact", s.contact)
	headers.AddNumber("Expires", seconds)
	tx.Respond(&dialog.Message{Status: 200, Headers: headers})
	if seconds == 0 {
		s.end("timeout")
		return
	}
	lifetime := time.Duration(seconds) * time.Second
	s.expires = time.Now().Add(lifetime)
	s.expiry.Start(&s.loop, lifetime, func() { s.end("timeout") })
	s.owe("")
	s.sendNext()
}

func (s *subscription) changed(who user, before, after *tables.User) {
	if s.ended {
		return
	}
	if reason := s.forfeit(); reason != "" {
		s.pause.Start(&s.loop, settle, func() { s.end(reason) })
		return
	}
	if who != s.served {
		return
	}
	old, current := before.State(), after.State()
	requestID := s.view.newRequest(&old, &current)
	if requestID != "" || !bytes.Equal(s.view.render(s.served, &old, ""), s.view.render(s.served, &current, "")) {
		if s.owe(requestID); !s.pause.Running() {
			s.pause.Start(&s.loop, settle, s.sendNext)
		}
	}
}

// owe merges what it can: every NOTIFY has the whole state anyway.
func (s *subscription) owe(requestID string) {
	switch last := len(s.owed) - 1; {
	case last >= 0 && s.owed[last] == "":
		s.owed[last] = requestID
	case last < 0 || requestID != "":
		s.owed = append(s.owed[max(len(s.owed)+1-maxOwed, 0):], requestID)
	}
}

// sendNext keeps one NOTIFY in flight, so that none overtakes another.
func (s *subscription) sendNext() {
	if s.sending || s.ended || len(s.owed) == 0 {
		return
	}
	if reason := s.forfeit(); reason != "" {
		s.end(reason)
		return
	}
	requestID := s.owed[0]
	s.sending, s.owed = true, s.owed[1:]
	seconds := max(math.Ceil(time.Until(s.expires).Seconds()), 1)
	s.notify(fmt.Sprintf("active;expires=%.0f", seconds), requestID, func(response *dialog.Message) {
		switch {
		case response.Status < 200:
		case endsSubscription(response.Status):
			s.forget()
		default:
			s.sending = false
			s.sendNext()
		}
	})
}

// endsSubscription is RFC 6665 4.2.2.
func endsSubscription(status int) bool {
	return status >= 480 && status <= 485 || slices.Contains([]int{404, 405, 408, 410, 416, 489, 501, 604}, status)
}

func (s *subscription) notify(state, requestID string, report func(*dialog.Message)) {
	if b, bound := s.binding(); bound && b.Protection != (tables.Protection{}) {
		s.protection = b.Protection
	}
	var current tables.State
	if s.forfeit() == "" {
		current = s.notifier.edition.Load().Bindings[s.served.service].ByID([]byte(s.served.id)).State()
	}
	now := tables.At(time.Now())
	current.Bindings = slices.DeleteFunc(current.Bindings, func(b tables.Binding) bool { return b.Expires <= now })
	s.dialog.Send(&dialog.Message{
		Method:  "NOTIFY",
		Headers: dialog.Headers{{Name: "Contact", Value: s.contact}, {Name: "Event", Value: s.event}, {Name: "Subscription-State", Value: state}},
		Parts:   s.notifier.edition.Load().Keys.For(s.protection, body.Parts{{Type: "application/pidf+xml", Content: s.view.render(s.served, &current, requestID)}}),
	}, report)
}

// end sends the last NOTIFY, with one of the reasons of RFC 6665 4.1.3.
func (s *subscription) end(reason string) {
	if !s.ended {
		s.notify("terminated;reason="+reason, "", func(*dialog.Message) {})
		s.forget()
	}
}

func (s *subscription) forget() {
	s.ended = true
	s.expiry.Stop()
	s.pause.Stop()
	s.dialog.Close()
	s.notifier.remove(s)
}
