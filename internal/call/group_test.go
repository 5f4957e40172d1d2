package call_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/media/floor"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
)

const (
	prearranged, chat = "prearranged", "chat"

	patrolFile = "documents/group-patrol.xml"
)

func inPatrol(elements ...string) func(*nodetest.Site) {
	return func(s *nodetest.Site) {
		s.Replace(patrolFile, "</list-service>", strings.Join(elements, "")+"</list-service>")
	}
}

// member lists a user in the patrol, in place of any earlier entry.
func member(u lab.User, elements ...string) func(*nodetest.Site) {
	return func(s *nodetest.Site) {
		s.Replace(patrolFile, "</list>", `<entry uri="`+u.ID()+`">`+strings.Join(elements, "")+"</entry></list>")
	}
}

func withoutRule(action string) func(*nodetest.Site) {
	return func(s *nodetest.Site) { s.Replace(patrolFile, action+">true", action+">false") }
}

func inProfile(u lab.User, end, element string) func(*nodetest.Site) {
	return func(s *nodetest.Site) { s.Replace("documents/"+u.Name()+".xml", end, element+end) }
}

// affiliate affiliates users to the patrol. The officer is so from the start.
func (s *system) affiliate(users ...lab.User) {
	s.t.Helper()
	for _, u := range users {
		s.publish(lab.Affiliate(u, "1", lab.Patrol))
	}
}

func callPatrol(u lab.User) lab.Request { return lab.GroupCall(u, prearranged, lab.Patrol) }

func flagged(r lab.Request, name string, value bool) lab.Request {
	return r.WithParams(lab.Flag(name, value))
}

// leaves sends a BYE, which concerns nobody else.
func leaves(leg *nodetest.Leg) { leg.Asks(leg.Request("BYE"), 200) }

func sessionOf(m *lab.Message) string {
	uri, _, _ := strings.Cut(m.Header("Contact")[1:], ">")
	return uri
}

// isTold takes the re-INVITE with which a call announces its priority.
func isTold(leg *nodetest.Leg, r *radio) *lab.Message {
	m := leg.Gets("INVITE")
	leg.Send(leg.Reply(m, 200).With(r.SDP()))
	leg.Gets("ACK")
	return m
}

func TestNewsWaitsForAnOpenOffer(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		s.affiliate(lab.Dispatcher)
		caller, callee := newRadio(t), newRadio(t)
		officer := s.Place(callPatrol(lab.Officer).With(caller.SDP()))
		dispatcher := s.Ringing(lab.Dispatcher)
		dispatcher.Send(dispatcher.Reply(dispatcher.First, 200).With(callee.SDP()))
		dispatcher.Gets("ACK")
		officer.Settles(200, 0)
		declare := func(emergency bool) {
			dispatcher.Asks(flagged(dispatcher.Request("INVITE").With(callee.SDP()).With(lab.Info()), "emergency-ind", emergency), 200)
		}

		// The second change comes while the first is unanswered.
		declare(true)
		first := officer.Gets("INVITE")
		declare(false)
		officer.Send(officer.Reply(first, 200).With(caller.SDP()))
		// The ACK and the next INVITE may take different transports.
		second := officer.GetsBoth("INVITE", "ACK")
		nodetest.Equal(t, element(second, "emergency-ind"), "false")

		// The handset has an offer of its own under way.
		officer.Send(officer.Reply(second, 491))
		again := officer.GetsBoth("INVITE", "ACK")
		nodetest.Equal(t, element(again, "emergency-ind"), "false")
		officer.Send(officer.Reply(again, 200).With(caller.SDP()))
		officer.Gets("ACK")

		leaves(dispatcher)
		officer.Takes("BYE")
	}, withMedia)
}

func TestCallOfFive(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		invited := []lab.User{lab.Dispatcher, lab.Trainee, lab.Driver, lab.Sensor}
		s.affiliate(invited...)
		legs, radios := map[lab.User]*nodetest.Leg{}, map[lab.User]*radio{lab.Officer: newRadio(t)}
		legs[lab.Officer] = s.Place(callPatrol(lab.Officer).With(radios[lab.Officer].SDP()).Add("Priv-Answer-Mode: Auto"))
		for _, u := range invited {
			leg, r := s.Ringing(u), newRadio(t)
			nodetest.Equal(t, []string{element(leg.First, "mcptt-calling-group-id"), element(leg.First, "mcptt-calling-user-id"), leg.First.Header("Priv-Answer-Mode")},
				[]string{lab.Patrol.ID(), lab.Officer.ID(), ""})
			r.tune(leg.First)
			leg.Send(leg.Reply(leg.First, 200).With(r.SDP()))
			leg.Gets("ACK")
			r.awaits(floor.Idle)
			legs[u], radios[u] = leg, r
		}
		radios[lab.Officer].tune(legs[lab.Officer].Settles(200, 0))
		nodetest.Eventually(t, "all five are listed", func() bool { return s.calls()[0].Participants == 5 })
		speaks := func(u lab.User, words string) {
			t.Helper()
			radios[u].awaits(floor.Granted)
			radios[u].Say(words)
			for other, r := range radios {
				if other != u {
					r.hears(words)
				}
			}
		}
		radios[lab.Sensor].Send(floor.Request)
		nodetest.Equal(t, radios[lab.Sensor].awaits(floor.Deny).Cause, floor.DenyReceiveOnly)
		radios[lab.Officer].Send(floor.Request)
		speaks(lab.Officer, "report")
		radios[lab.Driver].Send(floor.Request)
		nodetest.Equal(t, radios[lab.Driver].awaits(floor.QueuePositionInfo).QueuePosition, 1)
		radios[lab.Officer].Send(floor.Release)
		speaks(lab.Driver, "track clear")

		change := func(u lab.User, name string, value bool, status int) *lab.Message {
			t.Helper()
			return legs[u].Asks(flagged(legs[u].Request("INVITE").With(radios[u].SDP()).With(lab.Info()), name, value), status)
		}
		othersLearn := func(name, value string) {
			t.Helper()
			for _, u := range append(slices.Clone(invited[1:]), lab.Officer) {
				nodetest.Equal(t, element(isTold(legs[u], radios[u]), name), value)
			}
		}
		change(lab.Trainee, "emergency-ind", true, 403)
		change(lab.Dispatcher, "emergency-ind", true, 200)
		othersLearn("emergency-ind", "true")
		nodetest.Equal(t, radios[lab.Driver].awaits(floor.Revoke).Cause, floor.RevokePreEmpted)
		radios[lab.Driver].Send(floor.Release)
		speaks(lab.Dispatcher, "stop all trains")

		change(lab.Trainee, "emergency-ind", false, 403)
		change(lab.Dispatcher, "emergency-ind", true, 200) // a refresh is no news
		legs[lab.Driver].IsQuiet()
		code, _ := change(lab.Dispatcher, "imminentperil-ind", true, 200).Warning()
		nodetest.Equal(t, code, 149)
		legs[lab.Dispatcher].Takes("INFO")
		change(lab.Dispatcher, "emergency-ind", false, 200)
		othersLearn("emergency-ind", "false")
		change(lab.Dispatcher, "imminentperil-ind", true, 200)
		othersLearn("imminentperil-ind", "true")

		for _, u := range invited {
			leaves(legs[u])
		}
		legs[lab.Officer].Takes("BYE")
	}, withMedia, member(lab.Driver), member(lab.Sensor, "<g:on-network-recvonly/>"))
}

func TestEmergencyIsItsFirstDeclarers(t *testing.T) {
	overTCP.run(t, func(t *testing.T, s *system) {
		s.affiliate(lab.Dispatcher)
		dispatcher, officer, theirs, own := s.connectRadios(callPatrol(lab.Dispatcher))
		declare := func(leg *nodetest.Leg, r *radio, value bool, status int) {
			leg.Asks(flagged(leg.Request("INVITE").With(r.SDP()).With(lab.Info()), "emergency-ind", value), status)
		}
		declare(officer, own, true, 200)
		isTold(dispatcher, theirs)
		declare(dispatcher, theirs, true, 200)
		isTold(officer, own)
		declare(dispatcher, theirs, false, 403)

		s.affiliate(lab.Trainee)
		late := s.Ringing(lab.Trainee)
		nodetest.Equal(t, []string{element(late.First, "emergency-ind"), element(late.First, "mcptt-calling-user-id")}, []string{"true", lab.Officer.ID()})
		late.Declines(486)
		dispatcher.HangsUp(officer)
	}, withMedia, permitting(lab.Officer, "allow-emergency-group-call"))
}

func TestComingLateToACall(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		s.affiliate(lab.Dispatcher)
		dispatcher, officer := s.connect(callPatrol(lab.Dispatcher), lab.Officer)
		s.Place(callPatrol(lab.Trainee)).Settles(403, 120)
		s.affiliate(lab.Trainee)
		trainee := s.Ringing(lab.Trainee)
		trainee.PicksUp()
		leaves(trainee)

		trainee = s.Place(callPatrol(lab.Trainee))
		session := sessionOf(trainee.Settles(200, 123))
		leaves(trainee)
		trainee = s.Place(callPatrol(lab.Trainee).To(session))
		trainee.Settles(200, 0)
		s.publish(lab.Affiliate(lab.Trainee, "2"))
		trainee.Takes("BYE")

		nodetest.Equal(t, s.admin("DELETE", "/v1/calls/"+s.calls()[0].ID, ""), 204)
		dispatcher.Takes("BYE")
		officer.Takes("BYE")
		s.Place(callPatrol(lab.Officer).To(session)).Settles(404, 0)
	}, withMedia)
}

func TestChat(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		var legs []*nodetest.Leg
		for _, u := range []lab.User{lab.Driver, lab.Officer} {
			legs = append(legs, s.Place(lab.GroupCall(u, chat, lab.Rail)))
			legs[len(legs)-1].Settles(200, 0)
			nodetest.Eventually(t, "the call has affiliated its caller", func() bool { return slices.Contains(s.originating.Binding(u).Groups, lab.Rail.ID()) })
		}
		s.publish(lab.Affiliate(lab.Dispatcher, "1", lab.Rail))
		s.Place(lab.GroupCall(lab.Trainee, chat, lab.Rail)).Settles(403, 116)
		nodetest.Equal(t, []int{len(s.originating.Binding(lab.Trainee).Groups), len(s.Inbox(lab.Dispatcher.PublicIdentity())), s.calls()[0].Participants}, []int{0, 0, 2})
		for _, leg := range legs {
			leaves(leg)
		}
	}, withMedia)
}

func TestRequiredMembers(t *testing.T) {
	const timeout = "timeout-for-acknowledgement-of-required-members"
	for action, want := range map[string][2][2]int{"proceed": {{200, 111}, {200, 111}}, "abandon": {{480, 112}, {486, 112}}} {
		overTCP.run(t, func(_ *testing.T, s *system) {
			s.affiliate(lab.Dispatcher, lab.Trainee)
			for declines, answer := range want {
				caller, officer, trainee := s.Place(callPatrol(lab.Dispatcher)), s.Ringing(lab.Officer), s.Ringing(lab.Trainee)
				if officer.PicksUp(); declines == 1 {
					trainee.Declines(486)
				} else {
					trainee.Says(180)
				}
				if caller.Settles(answer[0], answer[1]); action == "proceed" {
					s.admin("DELETE", "/v1/calls/"+s.calls()[0].ID, "")
					caller.Takes("BYE")
				}
				if officer.Takes("BYE"); declines == 0 {
					trainee.IsCancelled()
				}
			}
		}, withMedia, member(lab.Trainee, "<g:on-network-required/>"),
			inPatrol(lab.Plain("g:on-network-"+timeout, "PT0.7S"), lab.Plain("g:on-network-action-upon-expiration-of-"+timeout, action)))
	}
}

func TestCallIsFull(t *testing.T) {
	overTCP.run(t, func(_ *testing.T, s *system) {
		s.affiliate(lab.Dispatcher, lab.Trainee)
		caller, trainee := s.Place(callPatrol(lab.Dispatcher)), s.Ringing(lab.Trainee)
		trainee.PicksUp()
		caller.Settles(200, 122)
		s.Place(callPatrol(lab.Officer)).Settles(486, 122)
		s.Place(callPatrol(lab.Driver)).Settles(403, 120)
		caller.Takes("BYE") // the time is up
		trainee.Takes("BYE")
	}, withMedia, member(lab.Driver), member(lab.Trainee, lab.Plain("g:user-priority", "9")),
		inPatrol(lab.Plain("g:on-network-max-participant-count", "2"), lab.Plain("g:on-network-maximum-duration", "PT2S")))
}

func TestBroadcast(t *testing.T) {
	overTCP.run(t, func(t *testing.T, s *system) {
		s.affiliate(lab.Dispatcher)
		caller, officer, dispatcher, listener := s.connectRadios(callPatrol(lab.Dispatcher).WithParams(lab.Plain("broadcast-ind", "true")))
		nodetest.Equal(t, dispatcher.awaits(floor.Granted).Indicator&floor.Broadcast, floor.Broadcast)
		listener.Send(floor.Request)
		nodetest.Equal(t, listener.awaits(floor.Deny).Cause, floor.DenyReceiveOnly)
		s.Place(s.watch(lab.Officer, sessionOf(officer.First))).Settles(480, 105)
		caller.HangsUp(officer)
	}, withMedia, withoutRule("allow-conference-state"))
}

func (s *system) watch(u lab.User, session string) lab.Request {
	return lab.Subscribe(u, lab.Patrol, "sip:watcher@127.0.0.1:5070").To(session).Set("Event: conference", "Accept: application/conference-info+xml")
}

func TestConferenceState(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		s.affiliate(lab.Dispatcher)
		caller, officer := s.Place(callPatrol(lab.Dispatcher)), s.Ringing(lab.Officer)
		officer.PicksUp()
		session := sessionOf(caller.Settles(200, 0))
		s.Place(s.watch(lab.Driver, session)).Settles(403, 138)

		watcher := s.Place(s.watch(lab.Officer, session))
		watcher.Hears(200)
		nodetest.Contains(t, string(watcher.Takes("NOTIFY").Body()), lab.Officer.ID(), lab.Dispatcher.ID(), `version="0"`)
		s.affiliate(lab.Trainee)
		trainee := s.Ringing(lab.Trainee)
		trainee.PicksUp()
		nodetest.Contains(t, string(watcher.Takes("NOTIFY").Body()), lab.Trainee.ID())

		s.admin("DELETE", "/v1/calls/"+s.calls()[0].ID, "")
		for _, leg := range []*nodetest.Leg{caller, officer, trainee} {
			leg.Takes("BYE")
		}
		nodetest.Contains(t, watcher.Takes("NOTIFY").Header("Subscription-State"), "terminated")
		s.Place(s.watch(lab.Driver, session)).Settles(404, 137)
		s.Place(s.watch(lab.Stranger, session)).Settles(404, 141)
	}, withMedia)
}

func TestLimitsOnAUsersCalls(t *testing.T) {
	overTCP.run(t, func(_ *testing.T, s *system) {
		caller, callee := s.connect(plainCall(), lab.Officer)
		s.Place(lab.Call(lab.Officer, private, lab.Dispatcher)).Settles(486, 124)
		s.Place(lab.Call(lab.Officer, private, lab.Driver)).Settles(403, 144)
		caller.HangsUp(callee)

		s.affiliate(lab.Dispatcher)
		caller, callee = s.connect(callPatrol(lab.Officer), lab.Dispatcher)
		s.Place(lab.GroupCall(lab.Officer, chat, lab.Rail)).Settles(486, 103)
		s.Place(lab.GroupCall(lab.Officer, chat, lab.Rail).To(lab.GroupControl).Naming(lab.Officer)).Settles(486, 103)
		s.Place(callPatrol(lab.Dispatcher)).Settles(403, 121)
		s.Place(callPatrol(lab.Trainee)).Settles(403, 120)
		caller.HangsUp(callee)
	}, configured("  max_private_calls: 1"), withMedia, withoutRule("join-handling"),
		inProfile(lab.Officer, "</Common>", "<MCPTT-group-call><MaxSimultaneousCallsN6>1</MaxSimultaneousCallsN6></MCPTT-group-call>"))
}

// Each list is tried with all its faults, then without the first, and so on. That
// shows every refusal, and that each wins over those after it.
func TestGroupRefusalsInOrder(t *testing.T) {
	type fault struct {
		status, warning int
		site            func(*nodetest.Site)
		request         func(lab.Request) lab.Request
	}
	edit := func(old, replacement string) func(lab.Request) lab.Request {
		return func(r lab.Request) lab.Request { return r.Edit(old, replacement) }
	}
	for _, c := range []struct {
		request func() lab.Request
		faults  []fault
	}{
		{func() lab.Request { return lab.GroupCall(lab.Driver, chat, lab.Rail) }, []fault{
			{404, 141, nil, func(r lab.Request) lab.Request { return r.Set("P-Asserted-Identity: <sip:nobody@ims.example>") }},
			{403, 108, configured("  allow: {chat: false}"), nil},
			{488, 0, nil, edit("AMR-WB", "PCMU")},
			{486, 103, inProfile(lab.Driver, "</Common>", "<MCPTT-group-call><MaxSimultaneousCallsN6>0</MaxSimultaneousCallsN6></MCPTT-group-call>"), nil},
			{486, 102, inProfile(lab.Driver, "</OnNetwork>", "<MaxAffiliationsN2>0</MaxAffiliationsN2>"), nil},
			{404, 142, nil, edit("@lab.example", "@nowhere.example")},
			{404, 113, nil, edit("sip:rail", "sip:sea")},
			{404, 118, nil, edit(">chat<", ">prearranged<")},
			{500, 0, nil, nil}, // no media
		}},
		{func() lab.Request { return callPatrol(lab.Officer) }, []fault{
			{403, 109, configured("  allow: {prearranged: false}"), nil},
			{403, 0, nil, func(r lab.Request) lab.Request { return r.Set("Accept-Contact: *;audio") }},
			{403, 115, inPatrol("<g:on-network-disabled/>"), nil},
			{403, 116, func(s *nodetest.Site) { s.Replace(patrolFile, lab.Officer.ID(), lab.Sensor.ID()) }, nil},
			{403, 167, inPatrol(lab.Plain("g:preconfigured-group-use-only", "true")), nil},
			{403, 150, nil, func(r lab.Request) lab.Request { return flagged(r, "alert-ind", true) }},
			{403, 0, func(s *nodetest.Site) {
				s.Replace("documents/service.xml", "<on-network>", "<on-network><emergency-resource-priority>"+
					lab.Plain("resource-priority-namespace", "mcpttp")+lab.Plain("resource-priority-priority", "15")+"</emergency-resource-priority>")
			}, func(r lab.Request) lab.Request { return r.Add("Resource-Priority: mcpttp.15") }},
			{403, 120, func(s *nodetest.Site) { s.Replace("documents/officer.xml", lab.Patrol.ID(), lab.Rail.ID()) }, nil},
			{403, 119, withoutRule("allow-initiate-conference"), nil},
			{480, 112, inPatrol(lab.Plain("g:on-network-minimum-number-of-affiliated-members", "2")), nil},
		}},
		{func() lab.Request { return lab.GroupCall(lab.Dispatcher, prearranged, lab.Patrol) }, []fault{
			{404, 117, nil, edit(">prearranged<", ">chat<")},
			{403, 0, withoutRule("allow-MCPTT-emergency-call"), func(r lab.Request) lab.Request { return flagged(r, "emergency-ind", true) }},
			{403, 120, nil, nil},
		}},
	} {
		for i, first := range c.faults {
			request, edits := c.request(), []func(*nodetest.Site){}
			for _, f := range c.faults[i:] {
				if f.request != nil && (f.warning != 118 || first.warning == 118) {
					request = f.request(request)
				}
				if f.site != nil {
					edits = append(edits, f.site)
				}
			}
			overTCP.run(t, func(_ *testing.T, s *system) { s.Place(request).Settles(first.status, first.warning) }, edits...)
		}
	}
}

func TestReloadReachesARunningCall(t *testing.T) {
	overTCP.run(t, func(_ *testing.T, s *system) {
		s.affiliate(lab.Dispatcher, lab.Trainee)
		officer := s.Place(callPatrol(lab.Officer))
		dispatcher, trainee := s.Ringing(lab.Dispatcher), s.Ringing(lab.Trainee)
		dispatcher.PicksUp()
		trainee.PicksUp()
		officer.Settles(200, 0)

		s.controlling.Replace(patrolFile, `<entry uri="sip:trainee@lab.example"/>`, "")
		s.controlling.Reloads()
		trainee.Takes("BYE")
		officer.IsQuiet()

		s.controlling.Replace(patrolFile, "sip:patrol@", "sip:renamed@")
		s.controlling.Reloads()
		officer.Takes("BYE")
		dispatcher.Takes("BYE")
		s.Place(callPatrol(lab.Officer)).Settles(404, 113)
	}, withMedia)
}
