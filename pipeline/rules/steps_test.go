package rules_test

import (
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
)

func TestControllingSteps(t *testing.T) {
	call := func(sessionType string, targets ...lab.User) lab.Request {
		return lab.Call(lab.Officer, sessionType, targets...).To(lab.PrivateControl).Naming(lab.Officer)
	}
	sound := call(private, lab.Dispatcher)
	emergency, alert := lab.Flag("emergency-ind", true), lab.Flag("alert-ind", true)
	newCourt(t).try([]trial{
		{"no caller", lab.Call(lab.Stranger, private).To(lab.PrivateControl), "403/100 step 2", "no mcptt-calling-user-id"},
		{"another kind", call("chat"), "403/100 step 2", "session-type"},
		{"no callee", noSpeech(call(private)), "403/145 step 3", ""},
		{"two callees", noSpeech(call(private, lab.Dispatcher, lab.Trainee)), "403/145 step 4", ""},
		{"no speech", noSpeech(sound).WithParams(alert), "488 step 5", ""},
		{"an alert alone", sound.WithParams(alert), "403/150 step 6", ""},
		{"emergency and peril", sound.WithParams(emergency, lab.Flag("imminentperil-ind", true)), "403/150 step 6", ""},
		{"no right to an emergency", sound.WithParams(emergency), "403 step 6", "allow-emergency-private-call"},
		{"an alias that nobody holds", call(private, lab.Train12).ToAlias(), "403/145 step 7", ""},
	})
}

func TestAmbientSteps(t *testing.T) {
	site := nodetest.NewSite(t)
	for _, u := range []lab.User{lab.Visitor, lab.Trainee, lab.Officer} {
		site.Replace("documents/"+u.Name()+".xml", "<cp:actions>", "<cp:actions>"+lab.Plain("allow-request-remote-initiated-ambient-listening", "true"))
	}
	const permitted, forbidden = "remote-init", "local-init"
	call := func(kind string, caller lab.User, targets ...lab.User) lab.Request {
		return lab.Call(caller, private, targets...).Ambient(kind)
	}
	control := func(kind string, caller lab.User) lab.Request {
		return call(kind, caller).To(lab.AmbientControl).Naming(caller)
	}
	invite := func(kind string, callee lab.User) lab.Request {
		return lab.Invitation(lab.Dispatcher, private, callee).Ambient(kind)
	}
	unpermitted := lab.Invitation(lab.Driver, private, lab.Stranger).Ambient(permitted)
	courtFor(t, site, lab.Users...).try([]trial{
		{"no binding", noSpeech(call(forbidden, lab.Stranger)), "404/141 step 4", ""},
		{"no permission", noSpeech(call(forbidden, lab.Visitor)), "403/154 step 2", ""},
		{"no route", noSpeech(call(permitted, lab.Visitor)), "404/142 step 3", ""},
		{"no callee", noSpeech(call(permitted, lab.Trainee)), "403/145 step 4", ""},
		{"no private calls", noSpeech(call(permitted, lab.Trainee, lab.Driver)), "403/107 step 5", ""},
		{"callee not listed", noSpeech(call(permitted, lab.Officer, lab.Driver)), "403/144 step 6", ""},
		{"no speech", noSpeech(call(permitted, lab.Officer, lab.Dispatcher)), "488 step 7", ""},

		{"controlling: no caller", call(permitted, lab.Stranger).To(lab.AmbientControl), "403/100 step 3", ""},
		{"controlling: remote-init", noSpeech(control(permitted, lab.Driver)), "403/154 step 4", ""},
		{"controlling: local-init", noSpeech(control(forbidden, lab.Officer)), "403/154 step 4", ""},
		{"controlling: no speech", noSpeech(control(permitted, lab.Officer)), "488 step 5", ""},
		{"controlling: no callee", control(permitted, lab.Officer), "403/145 step 8", ""},

		{"terminating: no isfocus", unpermitted.Set("Contact: <sip:s@h>"), "403/104 step 2", ""},
		{"terminating: no permission", unpermitted, "403/154 step 1", ""},
		{"terminating: no binding", invite(permitted, lab.Stranger), "404 step 2", ""},
		{"terminating: not callable", invite(permitted, lab.Sensor), "403/127 step 3", ""},
	})
}

func TestCallNeedsAContact(t *testing.T) {
	if result := newCourt(t).judge(lab.Call(lab.Officer, private, lab.Dispatcher).Without("Contact").Bytes()); result.Status != 400 {
		t.Error(result.Text())
	}
}

func TestBindingOutlivesItsToken(t *testing.T) {
	c := courtFor(t, nodetest.NewSite(t))
	token, err := c.Signer.Sign(lab.Policy, lab.Officer.ID(), c.now.Add(time.Minute))
	nodetest.Must(t, err)
	c.admit(lab.Authorise(lab.Officer, token))
	c.now = c.now.Add(24 * time.Hour)
	c.admit(lab.Call(lab.Officer, private, lab.Dispatcher))
}
