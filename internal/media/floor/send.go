package floor

import (
	"cmp"
	"math"
	"time"
)

func (s *Server) send(to *Participant, m Message) {
	if m.Type != Ack {
		m.Fields |= FieldIndicator
		m.Indicator = cmp.Or(s.config.Indicator, Normal)
	}
	s.out = append(s.out, Output{to, m})
}

func (s *Server) sendCause(to *Participant, t Type, cause Cause) {
	s.send(to, Message{Type: t, Fields: FieldCause, Cause: cause})
}

// sendGranted gives the time that is left, so that asking again gains none.
func (s *Server) sendGranted(now time.Time) {
	m := Message{
		Type: Granted, Fields: FieldDuration | FieldPriority | FieldGrantedSSRC,
		Duration: math.MaxUint16, Priority: s.holder.priority, GrantedSSRC: s.holder.SSRC,
	}
	if !s.config.Ambient {
		m.Duration = uint16(min(max(math.Ceil(s.timers.talkLimit.Sub(now).Seconds()), 0), math.MaxUint16))
	}
	s.send(s.holder, m)
}

// announce tells the state to everyone but the holder.
func (s *Server) announce() {
	s.sequence++
	for _, p := range s.participants {
		if p != s.holder {
			s.send(p, s.state(p))
		}
	}
}

// sendState takes a new sequence number, so that it is not taken for a duplicate.
func (s *Server) sendState(p *Participant) {
	s.sequence++
	s.send(p, s.state(p))
}

func (s *Server) state(to *Participant) Message {
	if s.holder == nil {
		return Message{Type: Idle, Fields: FieldSequence, Sequence: s.sequence}
	}
	m := Message{
		Type: Taken, Fields: FieldGrantedParty | FieldPermission | FieldSequence | FieldGrantedSSRC,
		GrantedParty: s.holder.ID, Sequence: s.sequence, GrantedSSRC: s.holder.SSRC,
	}
	if !to.ReceiveOnly && !s.config.Ambient {
		m.Permission = 1
	}
	return m
}
