package call_test

import (
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
)

func TestFirstToAnswer(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		caller := s.Place(lab.Call(lab.Dispatcher, firstToAnswer, lab.Officer, lab.Trainee, lab.Driver, lab.Sensor, lab.Stranger))
		winner, loser, late := s.Ringing(lab.Officer), s.Ringing(lab.Trainee), s.Ringing(lab.Driver)
		for _, leg := range []*nodetest.Leg{winner, loser, late} {
			nodetest.Equal(t, []string{leg.First.Header("Priv-Answer-Mode"), leg.First.Part(lab.ListType)}, []string{"Manual", ""})
			leg.Says(180)
		}
		caller.Hears(183)
		winner.PicksUp()
		nodetest.Equal(t, element(caller.Settles(200, 0), "mcptt-called-party-id"), lab.Officer.ID())
		nodetest.Contains(t, loser.IsCancelled().Header("Reason"), "cause=200")

		late.Takes("CANCEL")
		late.PicksUp()
		nodetest.Equal(t, element(late.Takes("BYE"), "release-reason"), "not selected for call")
		nodetest.Equal(t, s.calls()[0].Callees, []string{lab.Officer.ID()})
		caller.HangsUp(winner)
	})
}

func TestLoserWhoAnswersBeforeItRings(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		caller := s.Place(lab.Call(lab.Dispatcher, firstToAnswer, lab.Officer, lab.Trainee))
		winner, loser := s.Ringing(lab.Officer), s.Ringing(lab.Trainee)
		winner.PicksUp()
		caller.Settles(200, 0)
		loser.PicksUp()
		nodetest.Equal(t, element(loser.Takes("BYE"), "release-reason"), "not selected for call")
		winner.HangsUp(caller)
	})
}

func TestNobodyAnswersFirst(t *testing.T) {
	everywhere(t, func(_ *testing.T, s *system) {
		caller := s.Place(lab.Call(lab.Dispatcher, firstToAnswer, lab.Officer, lab.Trainee))
		s.Ringing(lab.Officer).Declines(603)
		s.Ringing(lab.Trainee).Declines(486)
		caller.Settles(480, 0)
	})
}

func TestOneSurvivorMakesAPrivateCall(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		caller, callee := s.connect(lab.Call(lab.Officer, firstToAnswer, lab.Driver, lab.Dispatcher), lab.Dispatcher)
		nodetest.Equal(t, element(callee.First, "session-type"), private)
		caller.HangsUp(callee)
		nodetest.Equal(t, len(s.Inbox(lab.Driver.PublicIdentity())), 0)
	})
}

func TestCallerWhoGivesUpLeavesAMissedCall(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		caller := s.Place(lab.Call(lab.Dispatcher, firstToAnswer, lab.Officer))
		callee := s.Ringing(lab.Officer)
		callee.Says(180)
		caller.Hears(183)
		caller.Asks(caller.Sent.InTransaction("CANCEL"), 200)
		nodetest.Equal(t, callee.IsCancelled().Header("Reason"), "")
	})
}
