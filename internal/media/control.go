package media

import (
	"time"

	"github.com/tocsin-mcx/tocsin/internal/media/floor"
)

// maxMessages bounds the work that one datagram can cause, as each message may
// be announced to the whole group.
const maxMessages = 8

func (s *Session) receiveFloor(from *Party, datagram []byte) {
	now := time.Now()
	for range maxMessages {
		m, rest, err := floor.Parse(datagram)
		if err != nil {
			break
		}
		s.floor.Receive(now, &from.participant, m)
		datagram = rest
	}
	s.settle()
}

// settle follows each event of floor control: it sends the messages, and sets the timer.
func (s *Session) settle() {
	s.sendFloor()
	switch at := s.floor.Deadline(); {
	case at.IsZero(): // a tick that is still to come finds nothing due
	case s.timer == nil:
		s.timer = time.AfterFunc(time.Until(at), s.tick)
	default:
		s.timer.Reset(time.Until(at))
	}
}

// sendFloor sends each run of equal messages as one batch.
func (s *Session) sendFloor() {
	var last floor.Message
	for _, out := range s.floor.Drain() {
		remote, m := s.parties[out.To].peer, out.Message
		if remote == nil || remote.floor < 0 {
			continue
		}
		if m.SSRC = s.ssrc; remote.hasSSRC {
			m.SSRC = remote.ssrc
		}
		if m != last {
			s.flushFloor(last)
			last = m
		}
		s.address(remote.addresses[floorChannel])
	}
	s.flushFloor(last)
}

func (s *Session) flushFloor(m floor.Message) {
	if len(s.to) > 0 {
		s.packet = m.Append(s.packet[:0])
		s.flush(floorChannel, s.packet)
	}
}

func (s *Session) tick() {
	s.mu.Lock()
	inactive := false
	if !s.closed {
		inactive = s.floor.Tick(time.Now())
		s.settle()
	}
	s.mu.Unlock()
	if inactive && s.hasFloor() && s.onIdle != nil {
		s.onIdle()
	}
}
