package rules_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
)

const originated = "admitted as originating"

func noSpeech(r lab.Request) lab.Request { return r.Edit("AMR-WB", "G722") }

// Each request also has the faults of later steps, so the table shows the order.
func TestOriginatingPrivateCall(t *testing.T) {
	const auto, manual, forced = "Answer-Mode: Auto", "Answer-Mode: Manual", "Priv-Answer-Mode: Auto"
	faulty := func(caller lab.User, targets ...lab.User) lab.Request {
		return noSpeech(lab.Call(caller, private, targets...)).Add(auto, forced)
	}
	newCourt(t).try([]trial{
		{"no binding", faulty(lab.Stranger), "404/141 step 4", "no user is bound to sip:stranger@ims.example"},
		{"no route", faulty(lab.Visitor), "404/142 step 7", "no private entry"},
		{"no list", faulty(lab.Trainee).Without(lab.ListType), "403/145 step 8", ""},
		{"an empty list", faulty(lab.Trainee), "403/145 step 8", ""},
		{"two callees", faulty(lab.Trainee, lab.Driver, lab.Sensor), "403/145 step 9", "2 entries"},
		{"permission false", faulty(lab.Trainee, lab.Driver), "403/107 step 10", "allow-private-call is false in profile 1 of sip:trainee@lab.example (trainee.xml)"},
		{"automatic", faulty(lab.Sensor, lab.Driver), "403/125 step 11a", "allow-automatic-commencement is absent"},
		{"manual", faulty(lab.Sensor, lab.Driver).Set(manual), "403/126 step 11b", "allow-manual-commencement is absent"},
		{"callee not listed", faulty(lab.Officer, lab.Driver), "403/144 step 11c", "does not have sip:driver@lab.example"},
		{"no speech", faulty(lab.Officer, lab.Dispatcher), "488 step 14", "AMR-WB"},
		{"no SDP", lab.Call(lab.Officer, private, lab.Dispatcher).Without(lab.SDPType), "488 step 14", "no SDP"},
		{"speech on port 0", lab.Call(lab.Officer, private, lab.Dispatcher).Edit("audio 40000", "audio 0"), "488 step 14", ""},
		{"forced", lab.Call(lab.Officer, private, lab.Dispatcher).Add(forced), "403/143 step 18b", "allow-force-auto-answer"},

		{"a listed callee", lab.Call(lab.Officer, private, lab.Trainee).Add(auto), originated, ""},
		{"no list allows anyone", lab.Call(lab.Sensor, private, lab.Stranger), originated, ""},
		{"may force", lab.Call(lab.Dispatcher, private, lab.Stranger).Add(forced), originated, ""},
		{"Priv-Answer-Mode Manual needs no right", lab.Call(lab.Sensor, private, lab.Driver).Add("Priv-Answer-Mode: Manual"), originated, ""},
		{"an unknown answer mode", lab.Call(lab.Sensor, private, lab.Driver).Add("Answer-Mode: Later"), originated, ""},
	})
}

func TestOriginatingFirstToAnswerCall(t *testing.T) {
	site := nodetest.NewSite(t).
		Replace("documents/driver.xml", "first-to-answer-call>true", "first-to-answer-call>false").
		Replace("documents/dispatcher.xml", "</anyExt>\n  </OnNetwork>",
			"<ListOfAllowedFAsToCall><entry><uri-entry>sip:train12@lab.example</uri-entry></entry></ListOfAllowedFAsToCall></anyExt></OnNetwork>")
	call := func(caller lab.User, targets ...lab.User) lab.Request {
		return lab.Call(caller, firstToAnswer, targets...)
	}
	courtFor(t, site, lab.Users...).try([]trial{
		{"no route", call(lab.Visitor, lab.Driver), "404/142 step 7", "first_to_answer"},
		{"no private calls", call(lab.Trainee, lab.Driver, lab.Sensor), "403/107 step 10", ""},
		{"no target listed", noSpeech(call(lab.Officer, lab.Driver, lab.Sensor)), "403/153 step 12", ""},
		{"the PrivateCall list is not one of aliases", call(lab.Officer, lab.Yard).BetweenAliases(lab.Train12, lab.Yard), originated, ""},
		{"the alias's own list", call(lab.Driver, lab.Yard).BetweenAliases(lab.Train12, lab.Yard), "403/171 step 12a", "sip:yard@lab.example"},
		{"one alias of two", call(lab.Driver, lab.Control, lab.Yard).BetweenAliases(lab.Train12, lab.Control), "403/171 step 12a", "sip:yard"},
		{"the profile's list", call(lab.Dispatcher, lab.Yard).BetweenAliases(lab.Control, lab.Yard), "403/171 step 12a", ""},
		{"permission false", noSpeech(call(lab.Driver, lab.Control).BetweenAliases(lab.Train12, lab.Control)), "403/156 step 13", "is false"},
		{"not a call to an alias", call(lab.Driver, lab.Yard).BetweenAliases(lab.Train12, lab.Yard).Edit(">true<", ">0<"), "403/156 step 13", ""},
		{"no speech", noSpeech(call(lab.Officer, lab.Driver, lab.Dispatcher)), "488 step 14", ""},

		{"one target listed", call(lab.Officer, lab.Driver, lab.Dispatcher), originated, ""},
		{"answer modes are not checked", call(lab.Officer, lab.Trainee).Add("Priv-Answer-Mode: Auto"), originated, ""},
		{"a private call is not held to alias lists", lab.Call(lab.Driver, private, lab.Yard).BetweenAliases(lab.Train12, lab.Yard), originated, ""},
	})
}

func TestAnyUserLiftsTheList(t *testing.T) {
	site := nodetest.NewSite(t).Replace("documents/officer.xml", "<cp:actions>", "<cp:actions><allow-private-call-to-any-user>1</allow-private-call-to-any-user>")
	courtFor(t, site, lab.Officer).try([]trial{
		{"private", lab.Call(lab.Officer, private, lab.Driver), originated, ""},
		{"first-to-answer", lab.Call(lab.Officer, firstToAnswer, lab.Driver, lab.Sensor), originated, ""},
	})
}

func TestWhoTheCallerIs(t *testing.T) {
	c := courtFor(t, nodetest.NewSite(t), lab.Officer)
	c.admit(lab.Authorise(lab.Trainee, c.Token(lab.Trainee)).Set("P-Asserted-Identity: <sip:trainee@ims.example>, <tel:+15555550100>"))
	as := func(values ...string) lab.Request {
		r := lab.Call(lab.Trainee, private, lab.Driver).Without("P-Asserted-Identity")
		for _, value := range values {
			r = r.Add("P-Asserted-Identity: " + value)
		}
		return r
	}
	const trainee, unknown = "403/107 step 10", "404/141 step 4"
	c.try([]trial{
		{"From and P-Preferred-Identity count for nothing", as().Add("P-Preferred-Identity: <sip:trainee@ims.example>"), unknown, "no P-Asserted-Identity"},
		{"host case, escapes, port and parameters", as("<SIP:%74rainee@IMS.example:5060;user=ip>"), trainee, ""},
		{"the user part keeps its case", as("<sip:Trainee@ims.example>"), unknown, ""},
		{"sips is another identity", as("<sips:trainee@ims.example>"), unknown, ""},
		{"a number with separators", as("tel:+1-555-555-0100"), trainee, ""},
		{"a comma in the name", as(`"Doe, A" <sip:other@ims.example>, <tel:+15555550100>`), trainee, ""},
		{"two lines", as("<tel:+15555550199>", "<sip:trainee@ims.example>"), trainee, ""},
		{"the same twice", as("<sip:trainee@ims.example>", "sip:trainee@ims.example"), trainee, ""},
		{"another scheme is skipped", as("<mailto:t@ims.example>, <sip:trainee@ims.example>"), trainee, ""},
		{"an identity in the display name", as(`"<sip:trainee@ims.example>" <sip:other@ims.example>`), unknown, ""},
		{"two sip identities", as("<sip:trainee@ims.example>", "<sip:other@ims.example>"), "400 Conflicting P-Asserted-Identity", ""},
		{"two users", as("<sip:officer@ims.example>, <tel:+15555550100>"), "400 Conflicting P-Asserted-Identity", ""},
		{"malformed", as("<sip:trainee@ims.example"), "400 Bad P-Asserted-Identity", ""},
	})
}

func TestBindingExpires(t *testing.T) {
	c := courtFor(t, nodetest.NewSite(t))
	c.admit(lab.Authorise(lab.Officer, c.Token(lab.Officer)).Set("Expires: 60"))
	call := lab.Call(lab.Officer, private, lab.Trainee)
	c.now = c.now.Add(59 * time.Second)
	c.try([]trial{{"before", call, originated, ""}})
	c.now = c.now.Add(time.Second)
	c.try([]trial{{"after", call, "404/141 step 4", "expired at"}})
}

// Lenient where it is harmless, strict where it decides.
func TestOneReading(t *testing.T) {
	base := lab.Call(lab.Officer, private, lab.Driver)
	const refused = "403/144 step 11c"
	info := func(content string) lab.Request { return base.With(lab.Part{Type: lab.InfoType, Content: content}) }
	list := func(content string) lab.Request {
		return base.With(lab.Part{Type: lab.ListType, Content: "<resource-lists>" + content + "</resource-lists>"})
	}
	entries := func(n int) lab.Request {
		return lab.Call(lab.Officer, firstToAnswer, slices.Repeat([]lab.User{lab.Driver}, n)...)
	}
	second := func(p lab.Part) lab.Request {
		r := base
		r.Parts = append(slices.Clone(r.Parts), p)
		return r
	}
	newCourt(t).try([]trial{
		{"no namespace", info("<mcpttinfo><mcptt-Params><session-type> private </session-type></mcptt-Params></mcpttinfo>"), refused, ""},
		{"prefixes, CDATA and references", info("\ufeff<m:mcpttinfo xmlns:m='x'><m:mcptt-Params><!-- <session-type>chat</session-type> -->" +
			"<m:session-type><![CDATA[pri]]>&#x76;ate</m:session-type></m:mcptt-Params></m:mcpttinfo>"), refused, ""},
		{"an element twice that no check needs", base.WithParams("<alert-ind>true</alert-ind><alert-ind>false</alert-ind>"), refused, ""},
		{"a client ID twice", base.WithParams(lab.Plain("mcptt-client-id", "a"), lab.Plain("mcptt-client-id", "b")), refused, ""},
		{"session-type in a foreign element", base.WithParams("<x><session-type>chat</session-type></x>"), refused, ""},
		{"the list's type without its suffix", base.Without(lab.ListType).With(lab.Part{Type: "application/resource-lists", Content: lab.List(lab.Driver).Content}), refused, ""},
		{"nested lists", list(`<list><display-name>x</display-name><list><entry cc:copyControl="to" uri='sip:driver@LAB.example;x'/></list></list>`), refused, ""},
		{"entries in two lists", list(`<list><entry uri="sip:trainee@lab.example"/></list><list><entry uri="sip:driver@lab.example"/></list>`), "403/145 step 9", ""},
		{"a broken part that no check needs", base.With(lab.Part{Type: "application/vnd.3gpp.mcptt-location-info+xml", Content: "<\x00\xff"}), refused, ""},
		{"a broken SDP behind an earlier refusal", base.Edit("m=audio 40000", "m=audio x"), refused, ""},
		{"a broken header that no check needs", base.Set("Contact: <", "Date: never", "Max-Forwards: many"), refused, ""},
		{"a broken body from an unknown user", lab.Call(lab.Stranger, private).Edit("<", "["), "404/141 step 4", ""},
		{"an answer mode twice", base.Add("Answer-Mode: auto;require", "Answer-Mode: AUTO"), refused, ""},
		{"256 entries", entries(256), "403/153 step 12", ""},

		{"no info", base.Without(lab.InfoType), "403/100 step 5", "no mcptt-info"},
		{"two answer modes", base.Add("Answer-Mode: Auto", "Answer-Mode: Manual"), "400 Conflicting Answer-Mode", ""},
		{"two in one", base.Add("Answer-Mode: Auto, Manual"), "400 Bad Answer-Mode", ""},
		{"two session types", base.WithParams("<anyExt><session-type>chat</session-type></anyExt>"), "400 Conflicting Values in session-type", ""},
		{"two lists", second(lab.List(lab.Trainee)), "400 Conflicting Body Parts in resource-lists", ""},
		{"unclosed", base.Edit("</mcpttinfo>", ""), "400 Malformed XML in mcptt-info", ""},
		{"another root", info("<info/>"), "400 Wrong Root Element in mcptt-info", ""},
		{"a DTD", info(`<!DOCTYPE mcpttinfo [<!ENTITY p "private">]><mcpttinfo/>`), "400 DTD Not Allowed in mcptt-info", ""},
		{"too deep", base.WithParams(strings.Repeat("<x>", 31), strings.Repeat("</x>", 31)), "400 XML Nested Too Deeply in mcptt-info", ""},
		{"257 entries", entries(257), "400 Too Many Entries in resource-lists", ""},
		{"an entry without a URI", list("<list><entry/></list>"), "400 Bad URI in resource-lists", ""},
		{"a broken SDP", lab.Call(lab.Officer, private, lab.Trainee).Edit("m=audio 40000", "m=audio x"), "400 Bad SDP Media Line in SDP", ""},
		{"not a boolean", lab.Call(lab.Driver, firstToAnswer, lab.Yard).BetweenAliases(lab.Train12, lab.Yard).Edit(">true<", ">yes<"),
			"400 Bad Boolean in call-to-functional-alias-ind", ""},
	})
}
