package dialog

import (
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/tocsin-mcx/tocsin/parse"
)

// sessionTimer is a leg's state for RFC 4028. Every leg to another party has one,
// whether that party supports it or not, so that no call outlives its peer.
type sessionTimer struct {
	Timer
	interval  uint32 // seconds
	minimum   uint32 // the peer's Min-SE
	weRefresh bool

	// What the peer's latest request or response said.
	supported bool
	refresher string
	canUpdate bool
}

func itoa(n uint32) string { return strconv.FormatUint(uint64(n), 10) }

// readInterval reads Session-Expires or Min-SE. One that is malformed is absent.
func readInterval(m *Message, name string) (seconds uint32, refresher string) {
	number, params, _ := parse.Token([]byte(m.Headers.Get(name)))
	seconds, _ = parse.Uint32(number)
	for _, role := range []string{"uac", "uas"} {
		if value, _ := params.Get("refresher"); parse.EqualFold(value, role) {
			refresher = role
		}
	}
	return seconds, refresher
}

func supportsTimer(m *Message) bool {
	return m.Headers.lists("Supported", "timer") || m.Headers.lists("Require", "timer")
}

func (t *sessionTimer) tooBrief(m *Message, minimum uint32) bool {
	seconds, _ := readInterval(m, "Session-Expires")
	return seconds > 0 && seconds < minimum && supportsTimer(m)
}

// request takes the peer's request. A longer interval than ours is shortened, as
// far as its Min-SE allows.
func (t *sessionTimer) request(m *Message, ours uint32) {
	minimum, _ := readInterval(m, "Min-SE")
	t.minimum, t.supported = max(t.minimum, minimum), supportsTimer(m)
	t.canUpdate = t.canUpdate || m.Method == "UPDATE" || m.Headers.lists("Allow", "UPDATE")
	var asked uint32
	if asked, t.refresher = readInterval(m, "Session-Expires"); asked == 0 || !t.supported {
		asked = ours
	}
	t.interval = min(max(asked, t.minimum), maxInterval)
}

// maxInterval is how long a call can outlive a peer that asks for more.
const maxInterval = 7200

// grant adds our answer to a 2xx (RFC 4028 section 9).
func (t *sessionTimer) grant(headers *Headers, weRefresh bool) {
	t.weRefresh = !t.supported || t.refresher == "uas" || t.refresher == "" && weRefresh
	if t.supported {
		headers.Add("Require", "timer")
	}
	if t.weRefresh {
		headers.Add("Session-Expires", itoa(t.interval)+";refresher=uas")
	} else {
		headers.Add("Session-Expires", itoa(t.interval)+";refresher=uac")
	}
}

// ask adds our wish to a request. An initial one names no refresher, as TS 24.379
// 6.3.3.1.2 step 6 has it, and a later one keeps the roles as they are.
func (t *sessionTimer) ask(headers *Headers, inDialog bool) {
	value := itoa(t.interval)
	if inDialog && t.weRefresh {
		value += ";refresher=uac"
	} else if inDialog {
		value += ";refresher=uas"
	}
	if headers.Add("Session-Expires", value); t.minimum > 0 {
		headers.AddNumber("Min-SE", t.minimum)
	}
}

// raise takes a 422, and reports whether it is worth asking again.
func (t *sessionTimer) raise(response *Message) bool {
	minimum, _ := readInterval(response, "Min-SE")
	if minimum <= t.interval || minimum > maxInterval {
		return false
	}
	t.interval, t.minimum = minimum, minimum
	return true
}

// accept takes the peer's 2xx. If that has no timer, this node refreshes.
func (t *sessionTimer) accept(response *Message) {
	seconds, refresher := readInterval(response, "Session-Expires")
	t.weRefresh, t.canUpdate = seconds == 0 || refresher != "uas", t.canUpdate || response.Headers.lists("Allow", "UPDATE")
	if seconds > 0 {
		t.interval = min(seconds, t.interval)
	}
}

func (l *Leg) restartTimer() {
	if l.dialog.way.hop.self || l.state != confirmed {
		return
	}
	interval := time.Duration(max(l.timer.interval, l.layer.config().MinSessionInterval)) * time.Second
	if l.timer.weRefresh {
		l.timer.Start(l.loop, interval/2, func() { l.refresh(time.Now().Add(interval / 2)) })
	} else {
		l.timer.Start(l.loop, interval-min(32*time.Second, interval/3), l.lose)
	}
}

// refresh tries until the session's deadline. A 408 or 481 ends the leg at once.
func (l *Leg) refresh(deadline time.Time) {
	m := &Message{Method: "INVITE"}
	if l.timer.canUpdate {
		m.Method = "UPDATE"
	}
	l.Send(m, func(response *Message) {
		if response.Status < 300 || l.state != confirmed {
			return
		}
		switch response.Status {
		case 405, 501:
			l.timer.canUpdate = false
		case 422:
			l.timer.raise(response)
		}
		left := time.Until(deadline)
		pause := max(left/2, time.Second)
		if response.Status == 491 {
			pause = 2100*time.Millisecond + rand.N(1900*time.Millisecond) // RFC 3261 14.1
		}
		if pause < left {
			l.timer.Start(l.loop, pause, func() { l.refresh(deadline) })
		} else {
			l.timer.Start(l.loop, left, l.lose)
		}
	})
}
