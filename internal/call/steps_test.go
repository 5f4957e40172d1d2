package call_test

import (
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
)

// The callee is in another system, so the request is seen as the controlling
// function sends it (TS 24.379 6.3.3.1.2 and 11.1.6.4.1).
func TestControllingFunctionsInvite(t *testing.T) {
	const callee lab.User = "crew@south.example"
	overTCP.run(t, func(t *testing.T, s *system) {
		call := func() lab.Request { return lab.Call(lab.Dispatcher, private, callee).Add("Answer-Mode: Manual") }
		for mode, request := range map[string]lab.Request{
			"Answer-Mode: Manual":    call(),
			"Priv-Answer-Mode: Auto": call().Ambient("remote-init").Add("Priv-Answer-Mode: Manual"),
		} {
			caller, partner := s.Place(request), s.At("sip:term@south.example")
			invite, identity := partner.First, "<"+lab.Dispatcher.PublicIdentity()+">"
			nodetest.Contains(t, invite.Header("Contact"), ";isfocus", "+g.3gpp.mcptt", "+g.3gpp.icsi-ref=")
			nodetest.Contains(t, string(invite.Bytes()), "\r\n"+mode+"\r\n", "*;+g.3gpp.mcptt;require;explicit", `ims.icsi.mcptt";require;explicit`)
			nodetest.Contains(t, invite.Header("Supported"), "timer")
			nodetest.Equal(t, strings.Count(string(invite.Bytes()), "Answer-Mode:"), 1)
			nodetest.Equal(t,
				[]string{invite.Header("P-Asserted-Service"), invite.Header("Referred-By"), invite.Header("P-Asserted-Identity"), invite.Header("Session-Expires")},
				[]string{"urn:urn-7:3gpp-service.ims.icsi.mcptt", identity, identity, "1800"})
			nodetest.Equal(t, []string{element(invite, "mcptt-calling-user-id"), element(invite, "mcptt-request-uri"), invite.Part(lab.SDPType)},
				[]string{lab.Dispatcher.ID(), callee.ID(), lab.Offer.Content})
			partner.Says(180)
			caller.Hears(180)
			partner.PicksUp()
			ok := caller.Settles(200, 0)
			nodetest.Equal(t, ok.Part(lab.SDPType), lab.Answer.Content)
			nodetest.Contains(t, ok.Header("Contact"), ";isfocus")
			caller.HangsUp(partner)
		}
	}, configured("    south.example: {terminating: 'sip:term@south.example'}"))
}

func TestUnlistedTargetIsNotInvited(t *testing.T) {
	overTCP.run(t, func(t *testing.T, s *system) {
		caller := s.Place(lab.Call(lab.Officer, firstToAnswer, lab.Driver, lab.Dispatcher, lab.Trainee))
		for _, u := range []lab.User{lab.Dispatcher, lab.Trainee} {
			callee := s.Ringing(u)
			nodetest.Equal(t, element(callee.First, "session-type"), firstToAnswer)
			callee.Declines(486)
		}
		caller.Settles(480, 0)
		nodetest.Equal(t, len(s.Inbox(lab.Driver.PublicIdentity())), 0)
	})
}

func TestTerminatingFunctionUnderCongestion(t *testing.T) {
	overTCP.run(t, func(t *testing.T, s *system) {
		invitation := func() lab.Request { return lab.Invitation(lab.Dispatcher, private, lab.Officer) }
		caller, callee := s.connect(invitation(), lab.Officer)
		if s.Place(invitation().Set("Contact: <sip:s@h>")).Settles(500, 0).Header("Retry-After") == "" {
			t.Error("no Retry-After")
		}
		caller.HangsUp(callee)
	}, configured("limits: {calls: 2}"))
}

func TestTerminatingFunctionRefusesAGroupCall(t *testing.T) {
	overTCP.run(t, func(_ *testing.T, s *system) {
		invitation := func() lab.Request { return lab.Invitation(lab.Dispatcher, prearranged, lab.Stranger) }
		s.Place(invitation().Set("Contact: <sip:s@h>")).Settles(403, 104)
		s.Place(invitation()).Settles(480, 146)
	})
}

func TestListenerHearsOfTheReleaseAfterATimeout(t *testing.T) {
	overTCP.run(t, func(t *testing.T, s *system) {
		listening, listenedTo := s.listen("remote-init")
		listenedTo.Gets("BYE")
		nodetest.Equal(t, element(listening.Takes("BYE"), "release-reason"), "private-call-expiry")
	}, limitingCallsTo("PT1S"))
}

// The layout requires that no call and no media port is left afterwards.
func TestServerReleaseFreesTheMedia(t *testing.T) {
	overTCP.run(t, func(t *testing.T, s *system) {
		listening, listenedTo, _, _ := s.connectRadios(plainCall().Ambient("remote-init"))
		if s.controlling.Stats().MediaPorts == 0 {
			t.Error("the call has no media ports")
		}
		nodetest.Equal(t, s.admin("DELETE", "/v1/calls/"+s.calls()[0].ID, ""), 204)
		isReleased(t, listening, listenedTo, "administrator-action")
	}, withMedia)
}
