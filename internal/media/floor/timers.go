package floor

import "time"

// Idle (T7), Revoke (T8) and Granted (T20) share one interval and one limit.
const (
	resendInterval = time.Second
	maxSends       = 3
)

// timers holds when each timer expires, or zero if it is not running.
type timers struct {
	silence    time.Time // T1
	talkLimit  time.Time // T2
	grace      time.Time // T3
	inactivity time.Time // T4
	resend     time.Time // T7, T8 or T20, by the state
	sends      int
}

func (s *Server) startResend(now time.Time) {
	s.timers.resend, s.timers.sends = now.Add(resendInterval), 1
}

func (s *Server) startInactivity(now time.Time) {
	if s.config.IdleAfter > 0 {
		s.timers.inactivity = now.Add(s.config.IdleAfter)
	}
}

// Deadline returns when [Server.Tick] is next due, or zero. [Server.Media] never
// brings it forward.
func (s *Server) Deadline() (first time.Time) {
	t := &s.timers
	for _, at := range [...]time.Time{t.silence, t.talkLimit, t.grace, t.inactivity, t.resend} {
		if !at.IsZero() && (first.IsZero() || at.Before(first)) {
			first = at
		}
	}
	return first
}

// Tick acts on the timers that have expired, and reports whether T4 is among them.
func (s *Server) Tick(now time.Time) (inactive bool) {
	due := func(at time.Time) bool { return !at.IsZero() && !now.Before(at) }
	switch t := &s.timers; {
	case due(t.silence), due(t.grace):
		s.endBurst(now)
	case due(t.talkLimit):
		s.revoke(now, RevokeTooLong)
	case due(t.resend):
		s.resend(now)
	}
	if inactive = due(s.timers.inactivity); inactive {
		s.timers.inactivity = time.Time{}
	}
	return inactive
}

func (s *Server) resend(now time.Time) {
	s.timers.resend = now.Add(resendInterval)
	if s.timers.sends++; s.timers.sends == maxSends {
		s.timers.resend = time.Time{}
	}
	switch {
	case s.holder == nil:
		s.announce()
	case s.revoked != 0:
		s.sendCause(s.holder, Revoke, s.revoked)
	default:
		s.sendGranted(now)
	}
}
