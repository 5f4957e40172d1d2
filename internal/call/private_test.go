package call_test

import (
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
)

func TestPrivateCall(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		key := lab.Part{Type: "application/octet-stream", Content: "\x00\xff\r\n--\r\n\x01"}
		caller := s.Place(plainCall().With(key).Add("Answer-Mode: Manual", "Resource-Priority: mcpttp.4", "Supported: timer").Naming(lab.Driver))
		callee := s.Ringing(lab.Officer)
		invite := callee.First
		nodetest.Equal(t, []string{element(invite, "mcptt-calling-user-id"), element(invite, "mcptt-request-uri"), element(invite, "session-type")},
			[]string{lab.Dispatcher.ID(), lab.Officer.ID(), private})
		nodetest.Equal(t, []string{invite.Part(lab.SDPType), invite.Part(key.Type), invite.Part(lab.ListType)}, []string{lab.Offer.Content, key.Content, ""})
		nodetest.Contains(t, string(invite.Bytes()), "Answer-Mode: Manual", "Resource-Priority: mcpttp.4", ";isfocus", "Session-Expires: 1800",
			"Accept-Contact: *;+g.3gpp.mcptt;require;explicit", "P-Asserted-Identity: <"+lab.Dispatcher.PublicIdentity()+">", "Max-Forwards: 66")

		callee.Says(180, `Warning: 399 handset "ringing softly"`)
		nodetest.Contains(t, string(caller.Hears(180).Bytes()), "ringing softly", "P-Asserted-Identity: <"+lab.PrivateControl+">")
		nodetest.Equal(t, s.calls()[0].State, "inviting")

		callee.PicksUp(`Warning: 399 handset "111 a word"`)
		ok := caller.Settles(200, 111)
		nodetest.Equal(t, ok.Part(lab.SDPType), lab.Answer.Content)
		nodetest.Contains(t, string(ok.Bytes()), "a word", ";isfocus", "Require: timer", "refresher=uac", "P-Asserted-Identity: <"+lab.PrivateControl+">")
		calls := s.calls()
		nodetest.Equal(t, []string{calls[0].State, calls[0].Caller, calls[0].Callees[0]}, []string{"connected", lab.Dispatcher.ID(), lab.Officer.ID()})
		nodetest.Equal(t, len(calls), 1)

		// The BYE is answered only once the far end has, and its body gets there.
		caller.Send(caller.Request("BYE").With(key))
		bye := callee.Gets("BYE")
		nodetest.Equal(t, bye.Part(key.Type), key.Content)
		caller.IsQuiet()
		callee.Send(callee.Reply(bye, 200))
		caller.Hears(200)

		caller, callee = s.connect(plainCall(), lab.Officer)
		callee.HangsUp(caller)
	})
}

func TestCommencement(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		for _, c := range []struct{ setting, asked, told string }{
			{"automatic", "Subject: none", "Answer-Mode: Auto"},
			{"manual", "Subject: none", "Answer-Mode: Manual"},
			{"manual", "Answer-Mode: Auto", "Answer-Mode: Auto"},
			{"automatic", "Answer-Mode: Manual", "Answer-Mode: Manual"},
			{"manual", "Priv-Answer-Mode: Auto", "Priv-Answer-Mode: Auto"},
			{"automatic", "Priv-Answer-Mode: Manual", "Answer-Mode: Auto"},
		} {
			s.publish(lab.Authorise(lab.Officer, s.originating.Token(lab.Officer)).With(lab.Settings(lab.Officer, c.setting)))
			caller, callee := s.connect(plainCall().Add(c.asked), lab.Officer)
			if text := string(callee.First.Bytes()); !strings.Contains(text, "\r\n"+c.told+"\r\n") || strings.Count(text, "Answer-Mode:") != 1 {
				t.Errorf("%+v:\n%s", c, text)
			}
			caller.HangsUp(callee)
		}
	})
}

func TestRefusalsComeBack(t *testing.T) {
	everywhere(t, func(_ *testing.T, s *system) {
		s.Place(lab.Call(lab.Dispatcher, private, lab.Sensor)).Settles(403, 127)
		s.Place(lab.Call(lab.Officer, private, lab.Trainee)).Settles(403, 159)
		s.Place(lab.Call(lab.Dispatcher, private, lab.Stranger)).Settles(480, 146)
		s.Place(lab.Call(lab.Dispatcher, private, "crew@nowhere.example")).Settles(404, 0)
		s.Place(plainCall().Set("Max-Forwards: 1")).Settles(483, 0)

		caller := s.Place(plainCall())
		s.Ringing(lab.Officer).Declines(480, `Warning: 399 handset "110 user declined the call invitation"`)
		caller.Settles(480, 110)

		// To the caller, a 503 would say that this node is down.
		caller = s.Place(plainCall())
		s.Ringing(lab.Officer).Declines(503)
		caller.Settles(500, 0)
	})
}

func TestSeveralDevices(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		s.publish(lab.Authorise(lab.Officer, s.originating.Token(lab.Officer)).With(lab.Settings(lab.Officer, "manual")).OnClient(lab.Officer, 2))
		ring := func() (caller, first, second *nodetest.Leg) {
			caller = s.Place(plainCall())
			first, second = s.Ringing(lab.Officer), s.Ringing("officer.2")
			nodetest.Equal(t, []string{first.First.Header("Answer-Mode"), second.First.Header("Answer-Mode")}, []string{"Auto", "Manual"})
			first.Says(180)
			return caller, first, second
		}
		caller, first, second := ring()
		second.PicksUp()
		first.IsCancelled()
		caller.Settles(200, 0)
		caller.HangsUp(second)

		caller, first, second = ring()
		second.Declines(486)
		first.Declines(480)
		caller.Settles(486, 0)

		caller, first, second = ring()
		second.Declines(603)
		first.IsCancelled()
		caller.Settles(603, 0)
	})
}

func TestAliasAndLocationOfTheCaller(t *testing.T) {
	location := lab.Part{Type: "application/vnd.3gpp.mcptt-location-info+xml", Content: `<location-info><Report ReportType="NonEmergency"/></location-info>`}
	everywhere(t, func(t *testing.T, s *system) {
		shown := func(u lab.User, invite lab.Request) (alias string, located bool) {
			caller, callee := s.connect(invite.With(location).Edit("mc_queueing", "mc_implicit_request"), u)
			caller.HangsUp(callee)
			return element(callee.First, "functional-alias-URI"), callee.First.Part(location.Type) != ""
		}
		asControl := func() lab.Request {
			return plainCall().WithParams("<anyExt>", lab.Wrapped("functional-alias-URI", "mcpttURI", lab.Control.ID()), "</anyExt>")
		}
		if alias, located := shown(lab.Officer, asControl()); alias != "" || located {
			t.Errorf("alias %q, location %v: neither may be shown", alias, located)
		}
		s.publish(lab.Activate(lab.Dispatcher, "1", lab.Control))
		alias, _ := shown(lab.Officer, asControl())
		nodetest.Equal(t, alias, lab.Control.ID())
		_, located := shown(lab.Dispatcher, lab.Call(lab.Officer, private, lab.Dispatcher))
		nodetest.Equal(t, located, true)
	}, permitting(lab.Officer, "allow-location-info-when-talking"))
}

func TestCallToAnAlias(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		s.Place(lab.Call(lab.Officer, private, lab.Train12).ToAlias()).Settles(403, 145)
		s.publish(lab.Activate(lab.Driver, "1", lab.Train12))
		redirect := s.Place(lab.Call(lab.Officer, private, lab.Train12).ToAlias()).Settles(300, 0)
		nodetest.Equal(t, element(redirect, "mcptt-request-uri"), lab.Driver.ID())

		caller, callee := s.connect(lab.Call(lab.Officer, firstToAnswer, lab.Train12).ToAlias(), lab.Driver)
		nodetest.Equal(t, element(callee.First, "called-functional-alias-URI"), lab.Train12.ID())
		caller.HangsUp(callee)
	})
}

func TestPrivateCallTimer(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		caller, callee := s.connect(plainCall(), lab.Officer)
		for _, leg := range []*nodetest.Leg{caller, callee} {
			nodetest.Equal(t, element(leg.Takes("BYE"), "release-reason"), "private-call-expiry")
		}
	}, limitingCallsTo("PT1S"))
}

func TestAdministratorReleasesACall(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		caller, callee := s.connect(plainCall(), lab.Officer)
		path := "/v1/calls/" + s.calls()[0].ID
		if status, _ := s.controlling.HTTP("DELETE", path, "", ""); status != 401 {
			t.Errorf("status %d without the token", status)
		}
		nodetest.Equal(t, s.admin("DELETE", path, ""), 204)
		for _, leg := range []*nodetest.Leg{caller, callee} {
			nodetest.Equal(t, element(leg.Takes("BYE"), "release-reason"), "administrator-action")
		}
		nodetest.Equal(t, s.admin("DELETE", path, ""), 404)
	})
}

func TestCongestionKeepsRoomForEmergencies(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		emergency := func(r lab.Request) lab.Request { return r.WithParams(lab.Flag("emergency-ind", true)) }
		caller, callee := s.connect(plainCall(), lab.Officer)
		if s.Place(plainCall()).Settles(500, 0).Header("Retry-After") == "" {
			t.Error("no Retry-After")
		}
		s.Place(emergency(lab.Call(lab.Officer, private, lab.Dispatcher))).Settles(500, 0)
		urgent, answerer := s.connect(emergency(plainCall()), lab.Officer)
		s.Place(emergency(plainCall())).Settles(500, 0)
		urgent.HangsUp(answerer)
		caller.HangsUp(callee)

		refusal := s.Place(emergency(lab.Call(lab.Officer, private, lab.Dispatcher))).Settles(403, 0)
		nodetest.Equal(t, element(refusal, "emergency-ind"), "false")
	}, configured("limits: {calls: 2}"))
}

func TestUnauthorisedAlertIsDeclined(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		caller := s.Place(plainCall().WithParams(lab.Flag("emergency-ind", true), lab.Flag("alert-ind", true)))
		callee := s.Ringing(lab.Officer)
		nodetest.Equal(t, element(callee.First, "alert-ind"), "false")
		callee.PicksUp()
		caller.Settles(200, 149)
		nodetest.Equal(t, element(caller.Takes("INFO"), "alert-ind"), "false")
		caller.HangsUp(callee)
	})
}

func TestEndingAnothersEmergencyTakesTheRight(t *testing.T) {
	overTCP.run(t, func(t *testing.T, s *system) {
		caller, callee := s.connect(flagged(plainCall(), "emergency-ind", true), lab.Officer)
		calm := lab.Info(lab.Flag("emergency-ind", false))
		nodetest.Equal(t, element(callee.Asks(callee.Request("UPDATE").With(calm), 403), "emergency-ind"), "true")
		caller.Send(caller.Request("UPDATE").With(calm))
		callee.Takes("UPDATE")
		caller.Hears(200)
		nodetest.Equal(t, s.calls()[0].Emergency, false)
		caller.HangsUp(callee)
	})
}

func TestClientCannotGoRoundTheOriginatingFunction(t *testing.T) {
	everywhere(t, func(_ *testing.T, s *system) {
		direct := func(u lab.User) lab.Request { return lab.Call(u, private, lab.Driver).To(lab.PrivateControl) }
		s.Place(direct(lab.Officer).Naming(lab.Dispatcher)).Settles(403, 100)
		s.Place(direct(lab.Officer).Naming(lab.Officer)).Settles(403, 144)
		s.Place(direct(lab.Trainee).Naming(lab.Trainee)).Settles(403, 107)
		asOfficer := "P-Asserted-Identity: <" + lab.Officer.PublicIdentity() + ">"
		s.Place(lab.Invitation(lab.Dispatcher, private, lab.Driver).Set(asOfficer)).Settles(403, 100)
		s.Place(lab.Invitation(lab.Officer, private, lab.Dispatcher).Set(asOfficer, "Priv-Answer-Mode: Auto")).Settles(403, 143)
		s.Place(lab.Invitation(lab.Officer, private, lab.Dispatcher).Set(asOfficer).WithParams(lab.Flag("emergency-ind", true))).Settles(403, 0)
		s.Place(lab.Call(lab.Officer, firstToAnswer, lab.Trainee).To(lab.PrivateControl).Naming(lab.Officer)).Settles(403, 159)
		s.Place(lab.Invitation(lab.Officer, private, lab.Dispatcher).Set(asOfficer).Ambient("remote-init")).Settles(403, 154)
	})
}

func TestUsersTextStaysText(t *testing.T) {
	const odd lab.User = "r&d'1@south.example"
	overTCP.run(t, func(t *testing.T, s *system) {
		caller := s.Place(lab.Call(lab.Dispatcher, private, odd))
		partner := s.At("sip:term@south.example")
		nodetest.Contains(t, partner.First.Part(lab.InfoType), "sip:r&amp;d")
		partner.Declines(486)
		caller.Settles(486, 0)
	}, configured("    south.example: {terminating: 'sip:term@south.example'}"))
}
