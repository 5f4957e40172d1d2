package rules_test

import (
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
)

const terminated = "admitted as terminating"

func TestTerminatingPrivateCall(t *testing.T) {
	c := courtFor(t, nodetest.NewSite(t), lab.Trainee, lab.Sensor, lab.Driver)
	c.admit(lab.Authorise(lab.Officer, c.Token(lab.Officer)).Edit("am-settings", "isb-settings").Edit("answer-mode", "other"))
	invite := lab.Invitation
	toTrain := func(calling lab.User) lab.Request {
		return invite(lab.Dispatcher, firstToAnswer, lab.Driver).BetweenAliases(calling, lab.Train12)
	}
	unnamed := func(r lab.Request) lab.Request { return r.Edit("called-functional-alias-URI", "other") }
	c.try([]trial{
		{"no isfocus", invite(lab.Officer, private, lab.Stranger).Set("Contact: <sip:s@h>"), "403/104 step 2", ""},
		{"isfocus inside the URI", invite(lab.Officer, private, lab.Driver).Set("Contact: <sip:s@h;isfocus>;x=isfocus"), "403/104 step 2", ""},
		{"no Contact", invite(lab.Officer, private, lab.Driver).Without("Contact"), "403/104 step 2", ""},
		{"two Contacts", invite(lab.Officer, private, lab.Driver).Add("m: <sip:s@h>"), "400 Conflicting Contact", ""},
		{"an unknown session type", invite(lab.Officer, "Private", lab.Trainee), "403/100 step 3", ""},
		{"never logged on", invite(lab.Officer, private, lab.Stranger), "480/146 step 3", "no live binding"},
		{"no answer mode", invite(lab.Driver, private, lab.Officer), "480/146 step 3", "published an answer mode"},
		{"no binding", invite(lab.Officer, firstToAnswer, lab.Dispatcher), "404 step 5", ""},
		{"no callee", invite(lab.Officer, firstToAnswer, lab.Driver).Edit("mcptt-request-uri", "other"), "404 step 5", "no mcptt-request-uri"},
		{"not callable", invite(lab.Officer, firstToAnswer, lab.Sensor), "403/127 step 6", "allow-private-call-participation is absent"},
		{"caller not listed", invite(lab.Officer, private, lab.Trainee), "403/159 step 6a", "sip:officer@lab.example"},
		{"caller not named", invite(lab.Dispatcher, private, lab.Trainee).Edit("mcptt-calling-user-id", "other"), "403/159 step 6a", "without"},
		{"alias not listed", toTrain(lab.Yard), "403/172 step 6b", "sip:yard@lab.example"},
		{"called alias in the list alone", unnamed(toTrain(lab.Yard)).With(lab.List(lab.Train12)), "403/172 step 6b", ""},
		{"called alias not named", unnamed(toTrain(lab.Yard)), "403/172 step 6b", ""},

		{"a listed caller", invite(lab.Dispatcher, private, lab.Trainee).Set("m: sip:s@h ; IsFocus").Without("Contact"), terminated, ""},
		{"bare values", invite(lab.Dispatcher, private, lab.Trainee).Edit("<mcpttURI>", "").Edit("</mcpttURI>", ""), terminated, ""},
		{"first-to-answer needs no answer mode", invite(lab.Driver, firstToAnswer, lab.Officer), terminated, ""},
		{"first-to-answer is not held to the list", invite(lab.Officer, firstToAnswer, lab.Trainee), terminated, ""},
		{"a listed alias", toTrain(lab.Control), terminated, ""},
	})
}

func TestAnyUserLiftsTheIncomingList(t *testing.T) {
	site := nodetest.NewSite(t).Replace("documents/trainee.xml", "</cp:actions>",
		"<anyExt><allow-to-receive-private-call-from-any-user>true</allow-to-receive-private-call-from-any-user></anyExt></cp:actions>")
	courtFor(t, site, lab.Trainee).try([]trial{{"", lab.Invitation(lab.Officer, private, lab.Trainee), terminated, ""}})
}

func TestEachClientHasItsOwnProfile(t *testing.T) {
	site := nodetest.NewSite(t)
	site.Put("documents/sensor-2.xml", strings.NewReplacer(`index="1"`, `index="2"`,
		"allow-private-call>", "allow-private-call-participation>").Replace(site.Text("documents/sensor.xml")))
	c := courtFor(t, site, lab.Sensor)
	invitation, call := lab.Invitation(lab.Officer, private, lab.Sensor), lab.Call(lab.Sensor, private, lab.Officer)
	c.try([]trial{{"one client", invitation, "403/127 step 6", "profile 1"}})

	c.admit(lab.Authorise(lab.Sensor, c.Token(lab.Sensor)).
		With(lab.Settings(lab.Sensor, "manual", "<mcs:selected-user-profile-index><mcs:user-profile-index>2</mcs:user-profile-index></mcs:selected-user-profile-index>")).
		Edit(lab.Sensor.ClientID(), "second"))
	c.try([]trial{
		{"one client of two may be called", invitation, terminated, ""},
		{"the latest client calls", call, "403/107 step 10", "allow-private-call is absent in profile 2"},
		{"the first names itself", call.WithParams(lab.Plain("mcptt-client-id", lab.Sensor.ClientID())), originated, ""},
	})
}
