package media

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/media/floor"
)

// Timers are T1, T2 and T3 of TS 24.380. Zero means 4 s, 30 s and 3 s.
type Timers struct{ Silence, TalkLimit, Grace time.Duration }

// Indicator says in floor messages what kind of call this is. Zero means Normal.
type Indicator = floor.Indicator

// The bits of the floor indicator.
const (
	Normal        = floor.Normal
	Broadcast     = floor.Broadcast
	Emergency     = floor.Emergency
	ImminentPeril = floor.ImminentPeril
)

// Options are the settings of one session.
type Options struct {
	Timers Timers
	// Ambient means that only the party that is not ReceiveOnly is ever heard.
	Ambient   bool
	Indicator Indicator
	// OnIdle is called, under no lock, once the floor has been idle for
	// IdleAfter (T4). Zero means never.
	OnIdle    func()
	IdleAfter time.Duration
}

// Session is the media of one call.
type Session struct {
	plane   *Plane
	sockets []*socket // by channel
	caller  *peer     // the offer that began the call
	ambient bool
	onIdle  func()
	ssrc    uint32

	mu      sync.Mutex
	closed  bool
	formats []format                      // those that every connected party takes
	invitee *peer                         // the answer of the first invited party to connect
	parties map[*floor.Participant]*Party // the connected ones
	claims  uint64
	routes  routes
	floor   *floor.Server // runs only with floor control, or to keep the roles of ambient listening
	timer   *time.Timer
	packet  []byte           // scratch
	to      []netip.AddrPort // scratch
}

// NewSession takes the ports of a call. The caller's offer fixes the speech
// formats, and whether there is floor control.
func (p *Plane) NewSession(offer []byte, o Options) (*Session, error) {
	caller, err := p.readPeer(offer, nil)
	if err != nil {
		return nil, err
	}
	s := newUnbound(p, caller, o)
	if s.sockets, err = p.take(2); err == nil && s.hasFloor() {
		var control []*socket
		control, err = p.take(1)
		s.sockets = append(s.sockets, control...)
	}
	if err == nil && !p.start(s) {
		err = fmt.Errorf("%w: the plane is closed", ErrNoPorts)
	}
	if err != nil {
		p.free(s.sockets)
		return nil, err
	}
	return s, nil
}

func newUnbound(p *Plane, caller *peer, o Options) *Session {
	s := &Session{
		plane: p, caller: caller, ambient: o.Ambient, onIdle: o.OnIdle, ssrc: rand.Uint32(),
		formats: caller.formats, parties: map[*floor.Participant]*Party{},
	}
	if s.hasFloor() || s.ambient {
		s.floor = floor.NewServer(floor.Config{
			Silence: o.Timers.Silence, TalkLimit: o.Timers.TalkLimit, Grace: o.Timers.Grace,
			IdleAfter: o.IdleAfter, Ambient: o.Ambient, Indicator: o.Indicator,
		})
	}
	return s
}

// hasFloor reports whether the call has floor control.
func (s *Session) hasFloor() bool { return s.caller.floor >= 0 }

// SetIndicator changes the indicator of the floor messages that follow.
func (s *Session) SetIndicator(i Indicator) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.floor != nil {
		s.floor.SetIndicator(i)
	}
}

// Close ends the media of every party, and frees the ports.
func (s *Session) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return
	}
	s.closed = true
	if s.timer != nil {
		s.timer.Stop()
	}
	s.plane.free(s.sockets)
	s.plane.forget(s)
}

// narrow keeps later parties to the formats that p takes.
func (s *Session) narrow(p *Party) {
	if both := common(s.formats, p.peer.formats); len(both) > 0 {
		s.formats = both
	} else {
		s.plane.log.Warn("a party has no speech format in common with those that connected before it", "party", p.participant.ID)
	}
}
