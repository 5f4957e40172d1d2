package node_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// phone is a device as the core reports it. Its identities are written as names
// with a space between two, the one in To first.
type phone struct {
	identities, instance, token string
	plain                       bool // it has no feature tags
}

func uris(names string) (list []string) {
	for name := range strings.FieldsSeq(names) {
		list = append(list, "<"+lab.User(name).PublicIdentity()+">")
	}
	return list
}

func (p phone) register(parts ...lab.Part) lab.Request {
	contact, inner := "Contact: <sip:ue>", lab.ClientRegister(lab.Driver, "")
	if !p.plain {
		contact += ";+g.3gpp.mcptt"
	}
	if p.instance != "" {
		contact += `;+sip.instance="<urn:` + p.instance + `>"`
	}
	inner.Parts = parts
	r := lab.Enclosing(lab.Driver, inner.Set(contact)).Set("To: "+uris(p.identities)[0], "P-Associated-URI: "+strings.Join(uris(p.identities), ", "))
	if p.token != "" {
		r = r.Set(`Contact: <sip:scscf>;+g.3gpp.registration-token="` + p.token + `"`)
	}
	return r
}

func (p phone) leave() lab.Request { return p.register().Set("Expires: 0") }

func TestWhichRegistrationABindingHas(t *testing.T) {
	site := nodetest.NewSite(t)
	token := site.Token(lab.Driver)
	first, second := lab.Credentials(lab.Driver, token), lab.Credentials("driver.2", token)
	publish := func(name string) lab.Request {
		return lab.Authorise(lab.Driver, token).Set("P-Asserted-Identity: " + uris(name)[0])
	}
	publishWith := func(name, token string) lab.Request {
		return publish(name).Add(`Feature-Caps: *;+g.3gpp.registration-token="` + token + `"`)
	}
	a, b := phone{identities: "s", instance: "a", token: "ta"}, phone{identities: "s", instance: "b", token: "tb"}
	a1, b1 := phone{identities: "a1 desk", token: "ta"}, phone{identities: "b1 desk", token: "tb"}
	t1, t2 := phone{identities: "s", token: "t1"}, phone{identities: "s", token: "t2"}
	imsi, plain := phone{identities: "imsi p tel"}, phone{identities: "s", instance: "volte", plain: true}
	type steps []lab.Request
	for name, c := range map[string]struct {
		steps steps
		want  string // the identities of each binding
	}{
		"an identity is withdrawn":          {steps{phone{identities: "q old"}.register(), publish("q"), phone{identities: "q new"}.register()}, "[q new]"},
		"two share the asserted identity":   {steps{a1.register(), b1.register(), publish("desk")}, "[desk]"},
		"the token tells which":             {steps{a1.register(), b1.register(), publishWith("desk", "ta")}, "[desk a1]"},
		"the later of the two has left":     {steps{a1.register(), b1.register(), b1.leave(), publish("desk")}, "[desk a1]"},
		"the other of the two leaves":       {steps{a1.register(), b1.register(), publish("a1"), b1.leave()}, "[a1 desk]"},
		"the token is another":              {steps{a1.register(), publishWith("desk", "tb")}, "[desk]"},
		"either device, and one leaves":     {steps{a.register(), b.register(), publish("s"), b.leave()}, "[s]"},
		"either device, and both leave":     {steps{a.register(), b.register(), publish("s"), b.leave(), a.leave()}, ""},
		"a known device leaves":             {steps{a.register(first), b.register(), publish("s"), a.leave()}, ""},
		"a known device stays":              {steps{a.register(), publish("s"), b.register(), publish("s"), b.leave()}, "[s]"},
		"the device with the token leaves":  {steps{a.register(), b.register(), publishWith("s", "ta"), a.leave()}, ""},
		"tokens without Resource-Share":     {steps{t1.register(first), t2.register(second), t1.leave().Without(lab.EnclosedType)}, "[s]"},
		"a plain phone comes and goes":      {steps{publish("s"), plain.register(), plain.register(), plain.leave()}, "[s]"},
		"the client's device drops its tag": {steps{a.register(), publish("s"), phone{identities: "s", instance: "a", plain: true}.register()}, ""},
		"a log-off keeps the registration":  {steps{imsi.register(first), publish("p").Set("Expires: 0"), publish("p")}, "[p imsi tel]"},
		"and that registration ends":        {steps{imsi.register(first), publish("p").Set("Expires: 0"), publish("p"), imsi.leave()}, ""},
		"an associated identity is bound":   {steps{publish("p"), imsi.leave()}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			twin := site.Twin()
			n := twin.Start()
			defer n.Close()
			client := n.Dial(transport.TCP)
			for _, step := range c.steps {
				client.Expect(step, 200, 0)
			}
			got := ""
			for _, b := range n.Bindings(lab.Driver) {
				got += strings.NewReplacer("sip:", "", "@ims.example", "").Replace(fmt.Sprint(b.PublicIdentities))
			}
			nodetest.Equal(t, got, c.want)
		})
	}
}

func TestAssertedIdentitiesDoNotPileUp(t *testing.T) {
	for _, registered := range []bool{false, true} {
		site := nodetest.NewSite(t)
		n, want := site.Start(), []string{"sip:d5@ims.example", "tel:+1555"}
		if registered {
			n.Dial(transport.TCP).Expect(lab.Register(lab.Driver, n.Token(lab.Driver)).Add("P-Associated-URI: <tel:+1555>"), 200, 0)
			want = []string{lab.Driver.PublicIdentity(), "tel:+1555", "sip:d5@ims.example"}
		}
		for i := range 6 {
			if i == 3 {
				n.Close()
				n = site.Start()
			}
			n.Dial(transport.TCP).Expect(lab.Authorise(lab.Driver, n.Token(lab.Driver)).Set(fmt.Sprintf("P-Asserted-Identity: <sip:d%d@ims.example>, <tel:+1555>", i)), 200, 0)
		}
		nodetest.Equal(t, n.Binding(lab.Driver).PublicIdentities, want)
	}
}
