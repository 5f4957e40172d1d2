package floor

import (
	"cmp"
	"slices"
	"time"
)

// Config is what a floor control server is set up with.
type Config struct {
	// Silence, TalkLimit and Grace are T1, T2 and T3. Zero means 4 s, 30 s and 3 s.
	Silence, TalkLimit, Grace time.Duration
	// IdleAfter is T4. Zero means never.
	IdleAfter time.Duration
	// Ambient gives the floor for good to the first participant that may send.
	Ambient   bool
	Indicator Indicator
}

// Participant is a floor participant. Between events, its owner may change
// MaxPriority and Queueing as the SDP changes.
type Participant struct {
	ID          string
	SSRC        uint32 // named in Granted and Taken; follows the participant's requests
	MaxPriority uint8
	Queueing    bool
	ReceiveOnly bool
	PreEmptive  bool

	priority   uint8     // of its latest request
	quietUntil time.Time // stray media draws no Revoke before this
}

// Output is a message for a participant. The sender fills in its SSRC.
type Output struct {
	To      *Participant
	Message Message
}

// Server is the floor control server of one call (clause 6.3). Each event takes
// the time, and leaves messages for [Server.Drain]. It is not safe for concurrent use.
type Server struct {
	config       Config
	participants []*Participant
	holder       *Participant
	revoked      Cause // not zero in the state "pending Floor Revoke"
	queue        []*Participant
	sequence     uint16
	timers       timers
	out          []Output
}

// NewServer returns a server with no participants.
func NewServer(c Config) *Server {
	c.Silence = cmp.Or(c.Silence, 4*time.Second)
	c.TalkLimit = cmp.Or(c.TalkLimit, 30*time.Second)
	c.Grace = cmp.Or(c.Grace, 3*time.Second)
	return &Server{config: c}
}

// Drain returns the messages to send, in order. They are valid until the next event.
func (s *Server) Drain() []Output {
	out := s.out
	s.out = s.out[:0]
	return out
}

// Holder returns who has the floor, or nil.
func (s *Server) Holder() *Participant { return s.holder }

// SetIndicator changes the indicator of the messages that follow.
func (s *Server) SetIndicator(i Indicator) { s.config.Indicator = i }

// WouldGrant reports whether p would have the floor at once if it joined now
// with an implicit request.
func (s *Server) WouldGrant(p *Participant) bool { return s.holder == nil && !p.ReceiveOnly }

// Join adds a participant and tells it the state of the floor. An implicit
// request has the participant's highest priority, and is granted even to the
// first to arrive, since the others may still be ringing.
func (s *Server) Join(now time.Time, p *Participant, implicit bool) {
	s.participants = append(s.participants, p)
	switch {
	case (implicit || s.config.Ambient) && s.WouldGrant(p):
		p.priority = p.MaxPriority
		s.grant(now, p, true)
	case s.holder != nil:
		s.sendState(p)
		if implicit && !p.ReceiveOnly {
			s.request(now, p, p.MaxPriority)
		}
	case !s.config.Ambient:
		s.sendState(p)
		if len(s.participants) == 1 {
			s.startInactivity(now)
		}
	}
}

// Leave removes a participant, and passes the floor on if it has it.
func (s *Server) Leave(now time.Time, p *Participant) {
	s.participants = without(s.participants, p)
	s.queue = without(s.queue, p)
	if p == s.holder {
		s.endBurst(now)
	}
}

// Receive acts on a message from a participant that has joined.
func (s *Server) Receive(now time.Time, p *Participant, m Message) {
	if m.AckRequired && m.Type == Release { // the one message of a client that may ask
		s.send(p, Message{Type: Ack, Fields: FieldSource | FieldAcknowledged, Source: SourceControlling, Acknowledged: m.Type})
	}
	switch m.Type {
	case Request:
		p.SSRC = m.SSRC
		s.request(now, p, min(m.Priority, p.MaxPriority))
	case Release:
		s.release(now, p)
	case QueuePositionRequest:
		s.sendPosition(p)
	case Ack:
		if p == s.holder && s.revoked == 0 && m.Acknowledged&^ackBit == Granted {
			s.timers.resend = time.Time{}
		}
	}
}

// SetPreEmptive changes whether p outranks every ordinary priority. With true it
// also requests the floor.
func (s *Server) SetPreEmptive(now time.Time, p *Participant, on bool) {
	p.PreEmptive = on
	if on {
		s.request(now, p, p.MaxPriority)
	} else {
		s.sortQueue()
	}
}

// Media notes a speech packet from p, and reports whether it is to be heard.
func (s *Server) Media(now time.Time, p *Participant) bool {
	switch {
	case p == s.holder:
		if s.revoked == 0 {
			s.timers.resend = time.Time{} // speech shows that Granted arrived
			if !s.config.Ambient {
				s.timers.silence = now.Add(s.config.Silence)
			}
		}
		return true
	case s.holder != nil && !s.config.Ambient && !now.Before(p.quietUntil):
		p.quietUntil = now.Add(resendInterval)
		s.sendCause(p, Revoke, RevokeNoPermission)
	}
	return false
}

func (s *Server) request(now time.Time, p *Participant, priority uint8) {
	switch {
	case p == s.holder && s.revoked != 0:
		s.sendCause(p, Revoke, s.revoked)
	case p == s.holder:
		s.sendGranted(now)
	case p.ReceiveOnly || s.config.Ambient:
		s.sendCause(p, Deny, DenyReceiveOnly)
	case len(s.participants) == 1:
		s.sendCause(p, Deny, DenyOnlyOne)
	case s.holder == nil:
		p.priority = priority
		s.grant(now, p, false)
	default:
		p.priority = priority
		s.contend(now, p)
	}
}

func (s *Server) release(now time.Time, p *Participant) {
	switch {
	case p != s.holder:
		s.queue = without(s.queue, p)
		s.sendState(p)
	case !s.config.Ambient:
		s.endBurst(now)
	}
}

// grant repeats Granted if the participant has no request of its own that it
// would repeat (T20).
func (s *Server) grant(now time.Time, p *Participant, repeat bool) {
	s.holder, s.timers = p, timers{}
	if !s.config.Ambient {
		s.timers.silence, s.timers.talkLimit = now.Add(s.config.Silence), now.Add(s.config.TalkLimit)
	}
	if repeat {
		s.startResend(now)
	}
	s.sendGranted(now)
	s.announce()
}

func (s *Server) revoke(now time.Time, cause Cause) {
	s.revoked, s.timers = cause, timers{grace: now.Add(s.config.Grace)}
	s.startResend(now)
	s.sendCause(s.holder, Revoke, cause)
}

func (s *Server) endBurst(now time.Time) {
	// Speech that is still on its way is no offence.
	s.holder.quietUntil = now.Add(resendInterval)
	s.holder, s.revoked, s.timers = nil, 0, timers{}
	if s.config.Ambient { // another leg of the listened-to side may have connected
		if i := slices.IndexFunc(s.participants, s.WouldGrant); i >= 0 {
			p := s.participants[i]
			p.priority = p.MaxPriority
			s.grant(now, p, true)
			return
		}
	}
	if len(s.queue) > 0 {
		next := s.queue[0]
		s.queue = without(s.queue, next)
		s.grant(now, next, true)
		return
	}
	s.startInactivity(now)
	s.startResend(now)
	s.announce()
}

func without(list []*Participant, p *Participant) []*Participant {
	if i := slices.Index(list, p); i >= 0 {
		return slices.Delete(list, i, i+1)
	}
	return list
}
