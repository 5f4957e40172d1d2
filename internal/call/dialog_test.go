package call_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func TestCancel(t *testing.T) {
	everywhere(t, func(_ *testing.T, s *system) {
		cancelled := func() (callee *nodetest.Leg) {
			caller := s.Place(plainCall())
			callee = s.Ringing(lab.Officer)
			caller.Asks(caller.Sent.InTransaction("CANCEL"), 200)
			caller.Settles(487, 0)
			return callee
		}
		// No CANCEL may go out before a provisional response has come.
		callee := cancelled()
		callee.Says(100)
		callee.IsCancelled()

		callee = cancelled()
		callee.Says(180)
		callee.Takes("CANCEL")
		callee.PicksUp()
		callee.Takes("BYE")

		// A CANCEL that crosses the answer changes nothing.
		caller := s.Place(plainCall())
		callee = s.Ringing(lab.Officer)
		callee.PicksUp()
		ok := caller.Hears(200)
		caller.Asks(caller.Sent.InTransaction("CANCEL"), 200)
		caller.Send(caller.Ack(ok))
		caller.HangsUp(callee)
	})
}

func TestByeBeforeTheAnswer(t *testing.T) {
	overTCP.run(t, func(_ *testing.T, s *system) {
		caller := s.Place(plainCall().Add("Answer-Mode: Manual"))
		callee := s.Ringing(lab.Officer)
		callee.Says(180)
		caller.Hears(180)
		caller.Send(caller.Request("BYE"))
		caller.Settles(487, 0)
		callee.IsCancelled()
		caller.Hears(200)
	})
}

func TestAnswerIsRepeatedUntilItsAck(t *testing.T) {
	for _, l := range []layout{overUDP, overTCP} {
		l.run(t, func(t *testing.T, s *system) {
			caller := s.Place(plainCall())
			callee := s.Ringing(lab.Officer)
			answer := callee.Reply(callee.First, 200).With(lab.Answer)
			callee.Send(answer)
			ack, ok := callee.Gets("ACK"), caller.Hears(200)
			callee.Send(answer)
			nodetest.Eventually(t, "both are repeated", func() bool { return callee.Copies(ack) > 1 && caller.Copies(ok) > 2 })

			// A BYE must not overtake the ACK.
			callee.Send(callee.Request("BYE"))
			caller.IsQuiet()
			caller.Send(caller.Ack(ok))
			caller.Takes("BYE")
			callee.Hears(200)
		})
	}
}

func TestRepeatedInviteMakesOneCall(t *testing.T) {
	overUDP.run(t, func(t *testing.T, s *system) {
		caller := s.Place(plainCall())
		caller.Send(caller.Sent)
		callee := s.Ringing(lab.Officer)
		callee.PicksUp()
		caller.Settles(200, 0)
		caller.Send(caller.Sent)
		caller.IsQuiet()
		nodetest.Equal(t, len(s.calls()), 1)
		caller.HangsUp(callee)
	})
}

func TestSecondForkIsReleased(t *testing.T) {
	overUDP.run(t, func(t *testing.T, s *system) {
		caller, callee := s.connect(plainCall(), lab.Officer)
		callee.Send(callee.Reply(callee.First, 200).Set("To: " + callee.First.Header("To") + ";tag=fork").With(lab.Answer))
		nodetest.Contains(t, callee.Gets("ACK").Header("To"), "tag=fork")
		bye := callee.Gets("BYE")
		nodetest.Contains(t, bye.Header("To"), "tag=fork")
		callee.Send(bye.Reply(200))
		caller.HangsUp(callee)
	})
}

func TestReliableProvisionalResponse(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		caller := s.Place(plainCall())
		callee := s.Ringing(lab.Officer)
		callee.Send(callee.Reply(callee.First, 183).Add("Require: 100rel", "RSeq: 7").With(lab.Answer))
		nodetest.Equal(t, callee.Takes("PRACK").Header("RAck"), "7 1 INVITE")
		callee.Says(200)
		nodetest.Equal(t, callee.Gets("ACK").Header("CSeq"), "1 ACK")
		nodetest.Equal(t, caller.Settles(200, 0).Part(lab.SDPType), lab.Answer.Content)
		caller.Send(caller.Request("BYE"))
		nodetest.Equal(t, callee.Takes("BYE").Header("CSeq"), "3 BYE")
		caller.Hears(200)
	})
}

func held(sdp lab.Part, direction string) lab.Part {
	sdp.Content = strings.Replace(sdp.Content, "i=speech", "i=speech\r\na="+direction, 1)
	return sdp
}

func TestRequestsInTheDialog(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		caller, callee := s.connect(plainCall(), lab.Officer)
		for method, direction := range map[string]string{"INVITE": "sendonly", "UPDATE": "inactive"} {
			offer, answer := held(lab.Offer, direction), held(lab.Answer, direction)
			caller.Send(caller.Request(method).With(offer))
			request := callee.Gets(method)
			callee.Send(callee.Reply(request, 200).With(answer))
			response := caller.Hears(200)
			if method == "INVITE" {
				caller.Send(caller.Ack(response))
				callee.Gets("ACK")
			}
			nodetest.Equal(t, []string{request.Part(lab.SDPType), response.Part(lab.SDPType)}, []string{offer.Content, answer.Content})
		}

		// A client cannot speak as another in the dialog either.
		callee.Send(callee.Request("INFO").Add("Info-Package: g.3gpp.mcptt-info").With(lab.Info("<mcptt-calling-user-id/>",
			lab.Flag("emergency-ind", true), lab.Plain("release-reason", "administrator-action"), lab.Plain("functional-alias-URI", lab.Control.ID()))).Naming(lab.Driver))
		request := caller.Takes("INFO")
		nodetest.Equal(t, element(request, "emergency-ind")+element(request, "release-reason")+element(request, "functional-alias-URI"), "")
		nodetest.Equal(t, []string{request.Header("Info-Package"), element(request, "mcptt-calling-user-id")}, []string{"g.3gpp.mcptt-info", lab.Officer.ID()})
		callee.Hears(200)

		callee.Asks(callee.Request("INVITE").With(lab.Answer).With(lab.Info("<emergency-ind/>", lab.Flag("emergency-ind", true))), 403)
		caller.Asks(caller.Request("UPDATE"), 200)
		caller.Asks(caller.Request("INFO").Set("CSeq: 1 INFO"), 500)
		callee.IsQuiet()
		caller.HangsUp(callee)
		caller.Asks(caller.Request("INFO"), 481)
	})
}

func TestGlare(t *testing.T) {
	everywhere(t, func(_ *testing.T, s *system) {
		caller, callee := s.connect(plainCall(), lab.Officer)
		caller.Send(caller.Request("INVITE").With(held(lab.Offer, "sendonly")))
		request := callee.Gets("INVITE")
		callee.Asks(callee.Request("INVITE").With(held(lab.Answer, "sendonly")), 491)
		callee.Send(callee.Reply(request, 491))
		callee.Gets("ACK")
		caller.Settles(491, 0)
		caller.HangsUp(callee)
	})
}

func TestSessionTimers(t *testing.T) {
	brief := configured("limits: {session_expires: 2s, min_session_expires: 2s}")
	t.Run("the node refreshes", func(t *testing.T) {
		t.Parallel()
		overTCP.run(t, func(t *testing.T, s *system) {
			caller, callee := s.connect(plainCall(), lab.Officer, "Allow: UPDATE")
			nodetest.Equal(t, callee.Takes("UPDATE").Header("Session-Expires"), "2;refresher=uac")
			refresh := caller.Gets("INVITE")
			nodetest.Equal(t, refresh.Part(lab.SDPType), lab.Answer.Content)
			caller.Send(caller.Reply(refresh, 481))
			callee.Takes("BYE")
		}, brief)
	})
	t.Run("the caller does not", func(t *testing.T) {
		t.Parallel()
		overTCP.run(t, func(t *testing.T, s *system) {
			asking := func(seconds int) lab.Request {
				return plainCall().Add("Supported: timer", fmt.Sprint("Session-Expires: ", seconds))
			}
			nodetest.Equal(t, s.Place(asking(1)).Settles(422, 0).Header("Min-SE"), "2")
			caller, callee := s.connect(asking(1<<30).Add("Min-SE: 1073741824"), lab.Officer)
			nodetest.Equal(t, caller.Asks(caller.Request("UPDATE").Add("Supported: timer"), 200).Header("Session-Expires"), "7200;refresher=uac")
			caller.HangsUp(callee)
			caller, callee = s.connect(asking(2), lab.Officer)
			caller.Takes("BYE")
			callee.Takes("BYE")
		}, configured("limits: {min_session_expires: 2s}"))
	})
	t.Run("the callee wants longer", func(t *testing.T) {
		t.Parallel()
		overTCP.run(t, func(t *testing.T, s *system) {
			caller := s.Place(plainCall())
			callee := s.Ringing(lab.Officer)
			callee.Declines(422, "Min-SE: 3600")
			again := callee.Gets("INVITE")
			nodetest.Equal(t, []string{again.Header("Session-Expires"), again.Header("CSeq")}, []string{"3600", "2 INVITE"})
			callee.Send(callee.Reply(again, 486))
			caller.Settles(486, 0)
		})
	})
}

func TestPeerVanishes(t *testing.T) {
	for name, flow := range map[string]func(*system){
		"before it rings": func(s *system) { s.Place(plainCall()).Settles(408, 0) },
		"while it rings": func(s *system) {
			caller := s.Place(plainCall())
			s.Ringing(lab.Officer).Says(180)
			caller.Settles(480, 0)
		},
		"before its ACK": func(s *system) {
			s.Place(plainCall())
			callee := s.Ringing(lab.Officer)
			callee.PicksUp()
			callee.Takes("BYE")
		},
		"before the BYE": func(s *system) {
			caller, _ := s.connect(plainCall(), lab.Officer)
			caller.Asks(caller.Request("BYE"), 200)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			limit := "1s"
			if name != "while it rings" {
				limit = "1m"
			}
			s := overUDP.start(t, configured("limits: {ring_timeout: "+limit+"}"))
			flow(s)
			s.controlling.Settled()
		})
	}
}

func TestRouteSets(t *testing.T) {
	overUDP.run(t, func(t *testing.T, s *system) {
		near, far := fmt.Sprintf("<sip:near@%s;lr>", s.Addr), "<sip:far.ims.example;lr>"
		caller := s.Place(plainCall().Add("Record-Route: "+near, "Record-Route: "+far))
		callee := s.Ringing(lab.Officer)
		callee.Send(callee.Reply(callee.First, 200).Add("Record-Route: " + far + ", " + near).With(lab.Answer))
		nodetest.Equal(t, callee.Gets("ACK").Headers("Route"), []string{near, far})
		nodetest.Equal(t, caller.Settles(200, 0).Headers("Record-Route"), []string{near, far})
		callee.Send(callee.Request("BYE"))
		nodetest.Equal(t, caller.Takes("BYE").Headers("Route"), []string{near, far})
		callee.Hears(200)
	})
}

func TestLargeRequestTakesTCP(t *testing.T) {
	for _, listening := range []bool{true, false} {
		overUDP.run(t, func(t *testing.T, s *system) {
			if !listening {
				s.RefuseTCP()
			}
			caller := s.Place(plainCall())
			callee := s.Ringing(lab.Officer)
			nodetest.Equal(t, []bool{len(callee.First.Bytes()) > 1300, callee.OverTCP()}, []bool{true, listening})
			callee.PicksUp()
			caller.Settles(200, 0)
			caller.HangsUp(callee)
			nodetest.Equal(t, callee.OverTCP(), false)
		})
	}
}

func TestCoreReconnects(t *testing.T) {
	overTCP.run(t, func(_ *testing.T, s *system) {
		caller, callee := s.connect(plainCall(), lab.Officer)
		caller.IsQuiet()
		s.Disconnect()
		caller.HangsUp(callee)
	})
}

func TestNextHopByName(t *testing.T) {
	overTCP.run(t, func(_ *testing.T, s *system) {
		caller, callee := s.connect(plainCall(), lab.Officer)
		caller.HangsUp(callee)
	}, func(s *nodetest.Site) {
		s.Replace(lab.ConfigFile, "next_hop: sip:127.0.0.1", "next_hop: sip:localhost")
	})
}

func TestCoreIsDown(t *testing.T) {
	s := overTCP.start(t)
	s.RefuseTCP()
	s.originating.Dial(transport.TCP).Expect(plainCall(), 500, 0)
	s.originating.Settled()
}
