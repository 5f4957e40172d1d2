package call_test

import (
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/internal/media/floor"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
)

var withMedia = configured("media: {address: 127.0.0.1, ports: 20000-29999}")

// radio is a [load.Radio] that ends the test when it fails.
type radio struct {
	*load.Radio
	t *testing.T
}

func newRadio(t *testing.T) *radio {
	r, err := load.NewRadio()
	nodetest.Must(t, err)
	t.Cleanup(r.Close)
	return &radio{Radio: r, t: t}
}

func (r *radio) tune(m *lab.Message) {
	r.t.Helper()
	nodetest.Must(r.t, r.Tune(m))
}

func (r *radio) hears(words string) {
	r.t.Helper()
	heard, err := r.Hear(15 * time.Second)
	nodetest.Must(r.t, err)
	nodetest.Equal(r.t, heard, words)
}

func (r *radio) awaits(kind floor.Type) floor.Message {
	r.t.Helper()
	m, err := r.Await(kind)
	nodetest.Must(r.t, err)
	return m
}

func (s *system) connectRadios(invite lab.Request) (caller, callee *nodetest.Leg, calling, called *radio) {
	s.t.Helper()
	calling, called = newRadio(s.t), newRadio(s.t)
	caller = s.Place(invite.With(calling.SDP()).Edit("mc_queueing", "mc_implicit_request"))
	callee = s.Ringing(lab.Officer)
	called.tune(callee.First)
	callee.Send(callee.Reply(callee.First, 200).With(called.SDP()).Edit("mc_queueing;", ""))
	callee.Gets("ACK")
	calling.tune(caller.Settles(200, 0))
	return caller, callee, calling, called
}

func TestSpeechFollowsTheFloor(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		caller, callee, dispatcher, officer := s.connectRadios(plainCall())
		dispatcher.awaits(floor.Granted)
		nodetest.Equal(t, officer.awaits(floor.Taken).GrantedParty, lab.Dispatcher.ID())
		officer.Say("out of turn")
		officer.awaits(floor.Revoke)
		dispatcher.Say("go ahead")
		officer.hears("go ahead")
		officer.Send(floor.Request)
		officer.awaits(floor.Deny)

		dispatcher.Send(floor.Release)
		officer.awaits(floor.Idle)
		officer.Send(floor.Request)
		officer.awaits(floor.Granted)
		officer.Say("on scene")
		dispatcher.hears("on scene")

		// A handset that moves is followed, and the other side is not troubled.
		moved := newRadio(t)
		moved.tune(caller.Asks(caller.Request("INVITE").With(moved.SDP()), 200))
		officer.Say("still here")
		moved.hears("still here")
		caller.HangsUp(callee)
	}, withMedia)
}

func TestListenerIsNeverHeard(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		caller, callee, listener, room := s.connectRadios(plainCall().Ambient("remote-init"))
		listener.awaits(floor.Taken)
		listener.Say("a cough")
		room.Say("footsteps")
		listener.hears("footsteps")

		// One goroutine relays both, in order, so the cough would be there by now.
		if heard, err := room.Hear(20 * time.Millisecond); err == nil {
			t.Errorf("the listened-to side has heard %q", heard)
		}
		caller.HangsUp(callee)
	}, withMedia)
}

func TestMediaThatCannotBeAnchored(t *testing.T) {
	overTCP.run(t, func(_ *testing.T, s *system) {
		s.Place(plainCall().Edit("c=IN IP4 127.0.0.1", "c=IN IP4 handset.example")).Settles(488, 0)
		caller := s.Place(plainCall())
		callee := s.Ringing(lab.Officer)
		callee.Send(callee.Reply(callee.First, 200).With(lab.Answer).Edit("AMR-WB/16000", "PCMU/8000"))
		callee.Gets("ACK")
		callee.Takes("BYE")
		caller.Settles(488, 0)
	}, withMedia)
}
