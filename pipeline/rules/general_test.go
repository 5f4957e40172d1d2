package rules_test

import (
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

func TestInviteClasses(t *testing.T) {
	const focus = "Contact: <sip:s@h>;isfocus"
	call := lab.Call(lab.Dispatcher, private, lab.Officer)
	c := newCourt(t)
	c.try([]trial{
		{"pre-established", call.To(lab.PreEstablished), "403/100 step 3", "pre-established"},
		{"originating", call, originated, ""},
		{"originating, whatever Contact says", call.Set(focus), originated, ""},
		{"a PSI in another spelling", call.To("SIP:mcptt%2Dorig@Lab.Example:5060;transport=tcp"), originated, ""},
		{"terminating", lab.Invitation(lab.Dispatcher, private, lab.Officer), terminated, ""},
		{"private", call.To(lab.PrivateControl).Naming(lab.Dispatcher), "admitted as controlling-private", ""},
		{"ambient", call.To(lab.AmbientControl).Naming(lab.Dispatcher).Ambient("remote-init"), "admitted as controlling-ambient", ""},
		{"group", lab.GroupCall(lab.Officer, "prearranged", lab.Patrol).To(lab.GroupControl).Naming(lab.Officer), "admitted as controlling-group", ""},
		{"non-controlling", call.To(lab.GroupControl).Set(focus), "403/128", ""},
		{"a focus at the private PSI", call.To(lab.PrivateControl).Set(focus), "403/128", ""},
		{"a focus at the ambient PSI", call.To(lab.AmbientControl).Set(focus), "403/128", ""},
		{"no PSI", call.To("sip:MCPTT-orig@lab.example"), "404", "not a public service identity"},
		{"a number", call.To("tel:+15555550100"), "404", ""},
	})
	if class := c.judge(call.To(lab.GroupControl).Set(focus).Bytes()).Class; class != "non-controlling" {
		t.Errorf("class %s", class)
	}
}

func TestGeneralAnswers(t *testing.T) {
	request := func(method string) lab.Request { return lab.NewRequest(method, lab.Originating, "sip:a@ims.example") }
	call := lab.Call(lab.Stranger, private, lab.Officer)
	text := lab.Part{Type: "text/plain", Content: "hello"}
	const unknown = "404/141 step 4"
	newCourt(t).try([]trial{
		{"ACK", request("ACK").Without("From"), "ignored", ""},
		{"no Via", call.Without("Via"), "ignored", ""},
		{"no From", call.Without("From"), "400 Missing From", ""},
		{"a bad Via", call.Set("Via: SIP/2.0/UDP"), "400 Bad Via", ""},
		{"a bad Request-URI", call.To("sip:@"), "400 Bad Request-URI", ""},
		{"an unknown method", request("SING"), "501", ""},
		{"REFER", request("REFER"), "405", ""},
		{"http", call.To("http://lab.example/"), "416", ""},
		{"BYE", request("BYE").Set("To: <sip:a@b>;tag=1"), "481", ""},
		{"BYE without a tag", request("BYE"), "481", ""},
		{"CANCEL", request("CANCEL").Add("Require: anything"), "481", ""},
		{"re-INVITE", call.Set("To: <sip:a@b>;tag=1"), "481", ""},
		{"Require", call.Add("Require: Timer, precondition", "Require: x"), "420", "requires precondition, x"},
		{"a known Require", call.Add("Require: timer,recipient-list-invite", "Proxy-Require: x"), unknown, ""},
		{"a bad Require", call.Add(`Require: "x"`), "400 Bad Require", ""},
		{"an unknown body", request("INVITE").With(text), "415", "text/plain"},
		{"an optional body", request("INVITE").With(text).Add("Content-Disposition: render;handling=optional"), unknown, ""},
		{"gzip", call.Add("e: gzip"), "415", "Content-Encoding"},
		{"Accept without SDP", call.Add("Accept: text/plain"), "406", ""},
		{"Accept with SDP", call.Add("Accept: text/plain", "Accept: Application/*;q=0.5"), unknown, ""},
		{"OPTIONS anywhere", request("OPTIONS").To("sip:192.0.2.1").Set("To: <tel:+15555550100>"), "200", ""},
		{"MESSAGE to no PSI", request("MESSAGE").To("sip:a@b").With(text), "404", ""},
		{"SUBSCRIBE to no PSI", request("SUBSCRIBE").To("sip:a@b"), "404", ""},
		{"PUBLISH to no PSI", request("PUBLISH").To("sip:a@b"), "404", ""},
	})
}

func TestUsesFollowTheLists(t *testing.T) {
	uses := rules.Uses(tables.MCPTT, 145)
	if len(uses) < 2 || uses[0] != (rules.Use{Status: 403, Function: "originating participating", Clause: "TS 24.379 11.1.1.3.1.1", Step: "8"}) {
		t.Errorf("145: %+v", uses)
	}
	if uses := rules.Uses(tables.MCPTT, 110); len(uses) != 0 {
		t.Errorf("110, which only a client sends: %+v", uses)
	}
}
