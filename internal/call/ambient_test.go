package call_test

import (
	"fmt"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
)

const mayRelease = "*;+g.3gpp.mcptt.ambient-listening-call-release"

// listen connects the dispatcher to the officer, and returns who listens to whom.
func (s *system) listen(ambientType string) (listening, listenedTo *nodetest.Leg) {
	s.t.Helper()
	caller, callee := s.connect(plainCall().Ambient(ambientType), lab.Officer)
	if ambientType == "local-init" {
		return callee, caller
	}
	return caller, callee
}

func TestAmbientListening(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		for ambientType, want := range map[string][]string{
			"remote-init": {"Auto", "<file:///dev/null>", ""},
			"local-init":  {"Auto", "", mayRelease},
		} {
			caller := s.Place(plainCall().Ambient(ambientType).Add("Answer-Mode: Manual"))
			callee := s.Ringing(lab.Officer)
			invite := callee.First
			nodetest.Equal(t, []string{invite.Header("Priv-Answer-Mode"), invite.Header("Alert-Info"), invite.Header("Feature-Caps")}, want)
			nodetest.Equal(t, element(invite, "ambient-listening-type"), ambientType)
			callee.PicksUp()
			nodetest.Equal(t, caller.Settles(200, 0).Header("Feature-Caps"), mayRelease)
			caller.HangsUp(callee)

			caller, callee = s.connect(plainCall().Ambient(ambientType), lab.Officer)
			callee.HangsUp(caller)
		}
		for _, n := range s.nodes() {
			nodetest.Contains(t, n.Logged(), "ambient listening starts", "ambient listening ends", "listened_to="+lab.Officer.ID())
		}
	})
}

func TestAmbientListeningFails(t *testing.T) {
	everywhere(t, func(_ *testing.T, s *system) {
		s.Place(lab.Call(lab.Officer, private, lab.Dispatcher).Ambient("remote-init")).Settles(403, 154)
		s.Place(plainCall().Ambient("telepathic")).Settles(403, 154)
		s.Place(lab.Call(lab.Dispatcher, private, lab.Stranger).Ambient("remote-init")).Settles(480, 0)
		caller := s.Place(plainCall().Ambient("remote-init"))
		s.Ringing(lab.Officer).Declines(486)
		caller.Settles(480, 0)
	})
}

// isReleased holds a release to the order of TS 24.379 11.1.6.4.3.
func isReleased(t *testing.T, listening, listenedTo *nodetest.Leg, reason string) {
	t.Helper()
	bye := listenedTo.Gets("BYE")
	nodetest.Equal(t, element(bye, "release-reason"), "")
	listening.IsQuiet()
	listenedTo.Send(listenedTo.Reply(bye, 200))
	nodetest.Equal(t, element(listening.Takes("BYE"), "release-reason"), reason)
}

func TestAdministratorEndsListening(t *testing.T) {
	release := func(listening, listenedTo lab.User, ambientType string) string {
		return fmt.Sprintf(`{"listening": %q, "listened_to": %q, "type": %q}`, listening.ID(), listenedTo.ID(), ambientType)
	}
	everywhere(t, func(t *testing.T, s *system) {
		listening, listenedTo := s.listen("remote-init")
		nodetest.Equal(t, s.calls()[0].ListenedTo, lab.Officer.ID())
		nodetest.Equal(t, s.admin("POST", "/v1/ambient/release", release(lab.Officer, lab.Dispatcher, "remote-init")), 404)
		nodetest.Equal(t, s.admin("POST", "/v1/ambient/release", release(lab.Dispatcher, lab.Officer, "loud")), 400)
		nodetest.Equal(t, s.admin("POST", "/v1/ambient/release", release(lab.Dispatcher, lab.Officer, "remote-init")), 204)
		isReleased(t, listening, listenedTo, "administrator-action")

		listening, listenedTo = s.listen("local-init")
		nodetest.Equal(t, s.admin("POST", "/v1/ambient/release", release(lab.Officer, lab.Dispatcher, "local-init")), 204)
		isReleased(t, listening, listenedTo, "administrator-action")
	})
}

func TestTimerEndsListening(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		listening, listenedTo := s.listen("remote-init")
		isReleased(t, listening, listenedTo, "private-call-expiry")
	}, limitingCallsTo("PT1S"))
}

func TestOwnCallEndsListening(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		listening, listenedTo := s.listen("remote-init")
		caller, callee := s.connect(lab.Call(lab.Officer, private, lab.Dispatcher), lab.Dispatcher)
		isReleased(t, listening, listenedTo, "call-request-initiated-by-listened-to-client")
		caller.HangsUp(callee)
	})
}

func TestForeignListenerNeedsAnAmbientPeer(t *testing.T) {
	const peer = "sip:ambient@south.example"
	invitation := func(from string) lab.Request {
		return lab.Invitation("crew@south.example", private, lab.Officer).Ambient("remote-init").Set("P-Asserted-Identity: <" + from + ">")
	}
	overTCP.run(t, func(_ *testing.T, s *system) {
		s.Place(invitation("sip:other@south.example")).Settles(403, 154)
		caller, callee := s.connect(invitation(peer), lab.Officer)
		caller.HangsUp(callee)
	}, configured("  ambient_peers: ['"+peer+"']"))
}

func TestOnlyRemoteListeningIsSilent(t *testing.T) {
	overTCP.run(t, func(t *testing.T, s *system) {
		direct := func() lab.Request {
			return lab.Invitation(lab.Officer, private, lab.Dispatcher).Set("P-Asserted-Identity: <"+lab.Officer.PublicIdentity()+">").
				Add("Alert-Info: <x:y>", "Alert-Info: <FILE:///dev/NULL>")
		}
		for _, invite := range []lab.Request{direct(), direct().Ambient("local-init")} {
			caller, callee := s.connect(invite, lab.Dispatcher)
			nodetest.Equal(t, callee.First.Headers("Alert-Info"), []string{"<x:y>"})
			caller.HangsUp(callee)
		}
	}, permitting(lab.Officer, "allow-request-locally-initiated-ambient-listening"))
}
