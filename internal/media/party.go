package media

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/media/floor"
)

// Member is who a party is, and what it may do.
type Member struct {
	ID string
	// MaxPriority caps the floor priority that SDP negotiates. Zero is no cap.
	MaxPriority uint8
	ReceiveOnly bool
	// PreEmptive outranks every ordinary priority, as in an emergency.
	PreEmptive bool
}

// Party is one leg of a session. The session's lock guards it.
type Party struct {
	session     *Session
	participant floor.Participant
	maxPriority uint8

	invited           bool // the first offer was ours
	implicit          bool // its offer asked for the floor
	connected, closed bool
	peer              *peer
	claim             uint64 // orders parties that name the same address

	origin, version uint32
	body            []byte // our last SDP, after the t= line
	lastOffer       []byte // what that answered, if it was an answer
}

// Add makes a party, which shares the ports of the session.
func (s *Session) Add(m Member) (*Party, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil, fmt.Errorf("%w: the session is closed", ErrNoPorts)
	}
	return &Party{
		session: s, maxPriority: m.MaxPriority, origin: rand.Uint32(),
		participant: floor.Participant{ID: m.ID, SSRC: rand.Uint32(), ReceiveOnly: m.ReceiveOnly, PreEmptive: m.PreEmptive},
	}, nil
}

// Connect begins to relay for the party, and lets it join floor control, with
// the implicit request of its offer. A party whose SDP comes later, in an ACK,
// is relayed from then on.
func (p *Party) Connect() {
	s := p.session
	s.mu.Lock()
	defer s.mu.Unlock()
	if p.connected || p.closed || s.closed {
		return
	}
	p.connected, s.parties[&p.participant] = true, p
	s.claim(p)
	if p.peer != nil {
		s.narrow(p)
		if p.invited && s.invitee == nil {
			s.invitee = p.peer
		}
	}
	if s.floor != nil {
		s.floor.Join(time.Now(), &p.participant, p.implicit)
		s.settle()
	}
}

// SetPreEmptive upgrades the party to an emergency, or cancels that. With true
// it also requests the floor.
func (p *Party) SetPreEmptive(on bool) {
	s := p.session
	s.mu.Lock()
	defer s.mu.Unlock()
	if !p.connected || s.closed || s.floor == nil {
		p.participant.PreEmptive = on
		return
	}
	s.floor.SetPreEmptive(time.Now(), &p.participant, on)
	s.settle()
}

// Close takes the party out of the call, and frees the floor if it has it.
func (p *Party) Close() {
	s := p.session
	s.mu.Lock()
	defer s.mu.Unlock()
	connected := p.connected
	if p.connected, p.closed = false, true; !connected || s.closed {
		return
	}
	delete(s.parties, &p.participant)
	s.routes.stale = true
	if s.floor != nil {
		s.floor.Leave(time.Now(), &p.participant)
		s.settle()
	}
}
