package lab

import "slices"

// Scene is a request with the answer that the site owes it.
type Scene struct {
	Name    string // for a file
	Title   string
	Request Request
	Status  int
	Warning int
}

// Scenes returns the log-ons and then the refusals, to be played in that order.
func (s *Site) Scenes() []Scene { return slices.Concat(s.LogOns(), Refusals()) }

// LogOns returns a log-on that fails, one for each user, and what the driver
// does after it.
func (s *Site) LogOns() []Scene {
	// The officer's claims under the signature of another token.
	token, other := s.Token(Officer), s.Token(Stranger)
	forged := token[:len(token)-40] + other[len(other)-40:]
	scenes := []Scene{{"101-forged-token", "A client logs on with a forged token", Authorise(Officer, forged), 403, 101}}
	for _, u := range Users {
		scenes = append(scenes, Scene{"log-on-" + u.Name(), "The " + u.Name() + " logs on", Authorise(u, s.Token(u)), 200, 0})
	}
	return append(scenes,
		Scene{"register-driver", "The driver logs on again, through its IMS registration", Register(Driver, s.Token(Driver)), 200, 0},
		Scene{"affiliate-driver", "The driver affiliates to the rail group", Affiliate(Driver, "1", Rail), 200, 0},
		Scene{"activate-train12", "The driver becomes train 12", Activate(Driver, "2", Train12), 200, 0},
	)
}

// Refusals returns a request for each refusal that needs no state, with fresh
// identifiers. They count on every user being logged on.
func Refusals() []Scene {
	const private, firstToAnswer = "private", "first-to-answer"
	const noFocus, focus = "Contact: <sip:session@127.0.0.1:5070>", "Contact: <sip:session@127.0.0.1:5070>;isfocus"
	atGroup := func(u User, sessionType string, group User) Request {
		return GroupCall(u, sessionType, group).To(GroupControl).Naming(u)
	}
	return []Scene{
		{"141-unknown-user", "A handset that never logged on calls", Call(Stranger, private, Officer), 404, 141},
		{"100-no-session-type", "The officer asks for an unknown kind of call", Call(Officer, "telepathic", Dispatcher), 403, 100},
		{"142-no-route", "The visitor calls", Call(Visitor, private, Officer), 404, 142},
		{"145-no-callee", "The officer calls nobody", Call(Officer, private).Without(ListType), 403, 145},
		{"145-two-callees", "The officer calls two users privately", Call(Officer, private, Dispatcher, Trainee), 403, 145},
		{"107-no-private-calls", "The trainee calls", Call(Trainee, private, Dispatcher), 403, 107},
		{"125-automatic", "The sensor asks for automatic commencement", Call(Sensor, private, Dispatcher).Add("Answer-Mode: Auto"), 403, 125},
		{"126-manual", "The sensor asks for manual commencement", Call(Sensor, private, Dispatcher).Add("Answer-Mode: Manual"), 403, 126},
		{"144-callee-not-listed", "The officer calls the driver", Call(Officer, private, Driver), 403, 144},
		{"153-no-target-listed", "The officer calls the driver or the sensor", Call(Officer, firstToAnswer, Driver, Sensor), 403, 153},
		{"171-alias-may-not-call", "Train 12 calls the yard", Call(Driver, firstToAnswer, Yard).BetweenAliases(Train12, Yard), 403, 171},
		{"156-no-first-to-answer", "The sensor makes a first-to-answer call", Call(Sensor, firstToAnswer, Dispatcher, Officer), 403, 156},
		{"488-no-speech-codec", "The officer offers the wrong codec", Call(Officer, private, Dispatcher).Edit("AMR-WB/16000", "AMR/8000"), 488, 0},
		{"143-forced-answer", "The officer forces an answer", Call(Officer, private, Dispatcher).Add("Priv-Answer-Mode: Auto"), 403, 143},
		{"154-no-ambient-listening", "The officer wants to listen to the trainee", Call(Officer, private, Trainee).Ambient("remote-init"), 403, 154},

		{"100-impersonation", "The officer poses as the dispatcher at the controlling function", Call(Officer, private, Driver).To(PrivateControl).Naming(Dispatcher), 403, 100},
		{"150-alert-alone", "An emergency alert comes with a call that is no emergency", Call(Officer, private, Dispatcher).To(PrivateControl).Naming(Officer).WithParams(Flag("alert-ind", true)), 403, 150},

		{"113-no-such-group", "The officer calls a group that does not exist", atGroup(Officer, "chat", Yard), 404, 113},
		{"116-no-member", "The driver calls the patrol", atGroup(Driver, "prearranged", Patrol), 403, 116},
		{"117-prearranged", "The officer takes the patrol for a chat group", atGroup(Officer, "chat", Patrol), 404, 117},
		{"118-chat", "The officer takes the rail group for a prearranged one", atGroup(Officer, "prearranged", Rail), 404, 118},
		{"120-not-affiliated", "The trainee calls the patrol without being affiliated", atGroup(Trainee, "prearranged", Patrol), 403, 120},

		{"104-no-focus", "An invitation bypasses the controlling function", Invitation(Dispatcher, private, Officer).Set(noFocus), 403, 104},
		{"146-callee-not-logged-on", "A stranger is invited", Invitation(Dispatcher, private, Stranger), 480, 146},
		{"404-callee-unknown", "A stranger is invited to a first-to-answer call", Invitation(Dispatcher, firstToAnswer, Stranger), 404, 0},
		{"127-not-callable", "The sensor is invited", Invitation(Dispatcher, private, Sensor), 403, 127},
		{"159-caller-not-listed", "The trainee is invited by the officer", Invitation(Officer, private, Trainee), 403, 159},
		{"172-alias-may-not-be-called", "Train 12 is invited by the yard", Invitation(Dispatcher, firstToAnswer, Driver).BetweenAliases(Yard, Train12), 403, 172},

		{"100-pre-established", "The officer asks for a pre-established session", Call(Officer, private).To(PreEstablished), 403, 100},
		{"128-second-focus", "Another controlling function invites the group's", Call(Officer, "prearranged").To(GroupControl).Set(focus), 403, 128},
		{"404-unknown-service", "The officer calls a service that is not here", Call(Officer, private, Dispatcher).To("sip:fax@lab.example"), 404, 0},
	}
}
