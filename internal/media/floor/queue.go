package floor

import (
	"slices"
	"time"
)

// maxQueue is the last position that the Queue Info field can express.
const maxQueue = NotQueued - 1

func (p *Participant) rank() int {
	if p.PreEmptive {
		return 1<<8 + int(p.priority)
	}
	return int(p.priority)
}

// contend decides on a request while another has the floor. One that pre-empts
// waits at the head of the queue, whether or not it has negotiated queueing.
func (s *Server) contend(now time.Time, p *Participant) {
	queued := slices.Contains(s.queue, p)
	preEmpts := p.rank() > s.holder.rank() && (len(s.queue) == 0 || s.queue[0] == p || p.rank() > s.queue[0].rank())
	switch {
	case queued: // a repeated request keeps its place among its equals
	case preEmpts, p.Queueing && len(s.queue) < maxQueue:
		s.queue = append(s.queue, p)
	case p.Queueing:
		s.sendCause(p, Deny, DenyQueueFull)
		return
	default:
		s.sendCause(p, Deny, DenyTaken)
		return
	}
	s.sortQueue()
	if preEmpts && s.revoked == 0 {
		s.revoke(now, RevokePreEmpted)
	}
	if p.Queueing {
		s.sendPosition(p)
	}
}

// sortQueue also denies a participant that cannot queue and has lost the head.
func (s *Server) sortQueue() {
	slices.SortStableFunc(s.queue, func(a, b *Participant) int { return b.rank() - a.rank() })
	for i := len(s.queue) - 1; i > 0; i-- {
		if p := s.queue[i]; !p.Queueing {
			s.queue = slices.Delete(s.queue, i, i+1)
			s.sendCause(p, Deny, DenyTaken)
		}
	}
}

func (s *Server) sendPosition(p *Participant) {
	m := Message{Type: QueuePositionInfo, Fields: FieldQueueInfo, QueuePosition: NotQueued}
	if i := slices.Index(s.queue, p); i >= 0 {
		m.QueuePosition, m.QueuePriority = uint8(min(i+1, maxQueue)), p.priority
	}
	s.send(p, m)
}
