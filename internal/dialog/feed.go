package dialog

import (
	"cmp"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/parse"
)

// Feed is a subscription whose every NOTIFY has the whole state (RFC 6665). Its
// methods must be called in its loop.
type Feed struct {
	Loop *Loop
	// Render returns the state. version counts the NOTIFYs, from 0.
	Render func(version uint32) body.Parts
	// OnEnd is called once.
	OnEnd func()

	dialog        *Dialog
	headers       Headers // Contact and Event
	expires       time.Time
	expiry, pause Timer
	version       uint32
	owed, sending bool
	ended         bool
}

// feedPause gathers a burst of changes into one NOTIFY.
const feedPause = 50 * time.Millisecond

// Start answers the SUBSCRIBE.
func (f *Feed) Start(l *Layer, tx *ServerTx, request *Message) {
	f.dialog = l.Answer(f.Loop, tx, request)
	f.headers = Headers{{"Contact", "<" + tx.URI(NewID(), l.Core()) + ">"}, {"Event", request.Headers.Get("Event")}}
	f.dialog.OnRequest = func(tx *ServerTx, m *Message) {
		if m.Method != "SUBSCRIBE" {
			tx.Respond(&Message{Status: 405, Headers: Headers{{"Allow", "SUBSCRIBE"}}})
			return
		}
		f.dialog.Retarget(m)
		f.grant(tx, m, nil)
	}
	f.grant(tx, request, f.dialog.RecordRoutes())
}

func (f *Feed) grant(tx *ServerTx, request *Message, headers Headers) {
	seconds, _ := parse.Uint32([]byte(cmp.Or(request.Headers.Get("Expires"), "3600")))
	tx.Respond(&Message{Status: 200, Headers: append(headers, f.headers[0], Header{"Expires", itoa(seconds)})})
	lifetime := time.Duration(seconds) * time.Second
	f.expires = time.Now().Add(lifetime)
	if f.expiry.Start(f.Loop, lifetime, func() { f.End("timeout") }); seconds > 0 {
		f.Changed()
	}
}

// Changed has the state sent soon. One NOTIFY is in flight at a time.
func (f *Feed) Changed() {
	if f.owed = true; f.ended || f.sending || f.pause.Running() {
		return
	}
	f.pause.Start(f.Loop, feedPause, func() {
		f.owed, f.sending = false, true
		f.notify("active;expires="+itoa(uint32(max(time.Until(f.expires).Seconds(), 1))), func(response *Message) {
			if f.sending = response.Status < 200; response.Status >= 300 {
				f.forget()
			} else if f.owed {
				f.Changed()
			}
		})
	})
}

func (f *Feed) notify(state string, report func(*Message)) {
	f.version++
	f.dialog.Send(&Message{Method: "NOTIFY", Headers: Headers{f.headers[0], f.headers[1], {"Subscription-State", state}}, Parts: f.Render(f.version - 1)}, report)
}

// End sends the last NOTIFY, with one of the reasons of RFC 6665 4.1.3.
func (f *Feed) End(reason string) {
	if !f.ended {
		f.notify("terminated;reason="+reason, func(*Message) {})
		f.forget()
	}
}

func (f *Feed) forget() {
	if f.ended {
		return
	}
	f.ended = true
	f.expiry.Stop()
	f.pause.Stop()
	f.dialog.Close()
	f.OnEnd()
}
