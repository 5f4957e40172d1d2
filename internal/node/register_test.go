package node_test

import (
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func registrars200(associated string) lab.Request {
	ok := lab.ClientRegister(lab.Officer, "").Add("P-Associated-URI: " + associated)
	ok.Status = 200
	return ok
}

func TestThirdPartyRegister(t *testing.T) {
	n := nodetest.NewSite(t).Start()
	client := n.Dial(transport.UDP)
	// The client's own claim to an identity must count for nothing.
	inner := lab.ClientRegister(lab.Officer, n.Token(lab.Officer)).Add("P-Associated-URI: <sip:dispatcher@ims.example>", "Resource-Share: supported").
		With(lab.Part{Type: "application/mikey", Content: "\x01\x1a\x00\r\n--\xff"})
	register := lab.Enclosing(lab.Officer, registrars200(`"A, B" <sip:officer@ims.example>, <tel:+1-555-0100>`), inner).
		Set("To: <sip:00101@imsi.example>", `Contact: <sip:scscf>;+g.3gpp.registration-token="<t41>"`, "Expires: 600")
	nodetest.Equal(t, client.Expect(register, 200, 0).Header("Expires"), "600")

	b := n.Binding(lab.Officer)
	nodetest.Equal(t, b.PublicIdentities, []string{"sip:00101@imsi.example", "sip:officer@ims.example", "tel:+15550100"})
	nodetest.Equal(t, []string{b.ClientID, b.UE, b.AnswerMode}, []string{lab.Officer.ClientID(), "t41", ""})
	client.Expect(lab.Call(lab.Officer, "private", lab.Driver).Set("P-Asserted-Identity: <tel:+15550100>"), 403, 144)
	client.Expect(lab.Invitation(lab.Dispatcher, "private", lab.Officer), 480, 146)

	client.Expect(lab.Enclosing(lab.Officer), 200, 0) // a refresh, with no body at all
	if b := n.Binding(lab.Officer); time.Until(b.Expires) < 50*time.Minute || len(b.PublicIdentities) != 3 {
		t.Errorf("after the refresh: %+v", b)
	}
	client.Expect(lab.Enclosing(lab.Officer).Set("Expires: 0"), 200, 0)
	nodetest.Equal(t, len(n.Bindings(lab.Officer)), 0)
}

func TestRegisterThatBindsNobody(t *testing.T) {
	n := nodetest.NewSite(t).Start()
	client := n.Dial(transport.TCP)
	client.Expect(lab.Register(lab.Officer, "forged"), 403, 101)
	client.Expect(lab.Register(lab.Officer, ""), 200, 0)
	client.Expect(lab.Enclosing(lab.Officer).With(lab.Part{Type: "application/3gpp-ims+xml", Content: "<ims-3gpp/>"}), 200, 0)
	client.Expect(lab.Enclosing(lab.Officer).With(lab.Credentials(lab.Officer, n.Token(lab.Officer))), 200, 0)
	client.Expect(lab.Enclosing(lab.Officer, lab.ClientRegister(lab.Officer, n.Token(lab.Officer)), lab.ClientRegister(lab.Driver, n.Token(lab.Driver))), 400, 0)
	nodetest.Equal(t, n.Stats().Users, 0)
}

func TestWhatEndsARegisteredBinding(t *testing.T) {
	const tags = ";+g.3gpp.mcptt"
	contact := func(instance, rest string) lab.Request {
		return lab.Enclosing(lab.Officer, lab.ClientRegister(lab.Officer, "").Set(`Contact: <sip:ue>;+sip.instance="<urn:`+instance+`>"`+rest))
	}
	for name, c := range map[string]struct {
		request lab.Request
		left    int
	}{
		"a refresh without a token":    {contact("one", tags), 1},
		"no feature tags":              {contact("one", ""), 0},
		"another device without them":  {contact("two", ""), 1},
		"the contact is removed":       {contact("one", tags+";expires=0"), 0},
		"another device deregisters":   {contact("two", tags).Set("Expires: 0"), 1},
		"Expires 0 with a broken body": {contact("one", "").Edit("Content-Length: 0", "Content-Length: x").Set("Expires: 0"), 0},
	} {
		t.Run(name, func(t *testing.T) {
			n := nodetest.NewSite(t).Start()
			client := n.Dial(transport.TCP)
			client.Expect(lab.Enclosing(lab.Officer, lab.ClientRegister(lab.Officer, n.Token(lab.Officer)).Set(`Contact: <sip:ue>;+sip.instance="<urn:one>"`+tags)), 200, 0)
			client.Expect(c.request, 200, 0)
			nodetest.Equal(t, len(n.Bindings(lab.Officer)), c.left)
		})
	}
}

// Step 5c: the registration comes first and has no token; the PUBLISH has one.
func TestPublishTakesWhatTheRegistrationSaid(t *testing.T) {
	for shared, want := range map[string]string{"Resource-Share: supported": "t41", "X: y": ""} {
		n := nodetest.NewSite(t).Start()
		client := n.Dial(transport.TCP)
		client.Expect(lab.Enclosing(lab.Officer, lab.ClientRegister(lab.Officer, "").Add(shared)).
			Set(`Contact: <sip:scscf>;+g.3gpp.registration-token="t41"`, "P-Associated-URI: <tel:+15550100>"), 200, 0)
		b := n.LogOn(lab.Officer).Binding(lab.Officer)
		nodetest.Equal(t, append(b.PublicIdentities, b.UE), []string{"sip:officer@ims.example", "tel:+15550100", want})

		client.Expect(lab.Enclosing(lab.Officer).Set("Expires: 0"), 200, 0)
		nodetest.Equal(t, n.Stats().Users, 0)
	}
}

func TestSettingsLapseBeforeTheRegistration(t *testing.T) {
	n := nodetest.NewSite(t).Start()
	client := n.Dial(transport.TCP)
	client.Expect(lab.Register(lab.Officer, n.Token(lab.Officer)), 200, 0)
	client.Expect(lab.Publish(lab.Officer, "poc-settings").Set("Expires: 1").With(lab.About(lab.Officer)).With(lab.Settings(lab.Officer, "manual")), 200, 0)
	nodetest.Eventually(t, "the settings have lapsed", func() bool { return n.Binding(lab.Officer).AnswerMode == "" })
	client.Expect(lab.Invitation(lab.Dispatcher, "private", lab.Officer), 480, 146)
}
