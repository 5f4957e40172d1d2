package node_test

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func TestAuthorisationFails(t *testing.T) {
	n := nodetest.NewSite(t).Replace("documents/driver.xml", "<Status>true", "<Status>false").Start()
	expired, err := n.Signer.Sign(lab.Policy, lab.Officer.ID(), time.Now().Add(-time.Minute))
	nodetest.Must(t, err)
	client := n.Dial(transport.TCP)
	for _, token := range []string{"made-up", expired, nodetest.NewSite(t).Token(lab.Officer), n.Token(lab.Stranger), n.Token(lab.Driver)} {
		client.Expect(lab.Authorise(lab.Officer, token), 403, 101)
	}
	client.Expect(lab.Authorise(lab.Officer, n.Token(lab.Officer)).Without("P-Asserted-Identity"), 403, 101)
	client.Expect(lab.Call(lab.Officer, "private", lab.Driver), 404, 141)
}

func TestAnotherUserTakesThePublicIdentity(t *testing.T) {
	n := nodetest.NewSite(t).Start().LogOn(lab.Officer)
	client := n.Dial(transport.TCP)
	client.Expect(lab.Call(lab.Officer, "private", lab.Driver), 403, 144)
	client.Expect(lab.Authorise(lab.Officer, n.Token(lab.Trainee)), 200, 0)
	client.Expect(lab.Call(lab.Officer, "private", lab.Driver), 403, 107)
	client.Expect(lab.Invitation(lab.Dispatcher, "private", lab.Officer), 480, 146)
}

func TestRefusedLogOnsTakeNoTransaction(t *testing.T) {
	n := nodetest.NewSite(t).Configure("limits: {transactions: 1}").Start()
	client := n.Dial(transport.UDP)
	for range 3 {
		client.Expect(lab.Authorise(lab.Officer, "forged"), 403, 101)
	}
	client.Expect(lab.Authorise(lab.Officer, n.Token(lab.Officer)), 200, 0)
}

const multipleDevices = `<anyExt><multiple-devices-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></multiple-devices-ind></anyExt>`

func limitOf(n int) string {
	return fmt.Sprintf("<anyExt><user-max-simultaneous-authorizations>%d</user-max-simultaneous-authorizations></anyExt></OnNetwork>", n)
}

func TestLimitOfAuthorisations(t *testing.T) {
	for name, c := range map[string]struct{ own, want int }{"the service's": {0, 3}, "a lower one": {1, 1}, "a higher one": {5, 5}} {
		t.Run(name, func(t *testing.T) {
			site := nodetest.NewSite(t)
			if c.own > 0 {
				site.Replace("documents/officer.xml", "</OnNetwork>", limitOf(c.own))
			}
			n := site.Start()
			client, logOn := n.Dial(transport.TCP), lab.Authorise(lab.Officer, n.Token(lab.Officer))
			fresh := func(device int) lab.Request {
				return lab.Authorise(lab.Officer, n.Token(lab.Officer)).OnClient(lab.Officer, device)
			}
			for device := range c.want {
				if body := client.Expect(fresh(device), 200, 0).Part(lab.InfoType); strings.Contains(body, multipleDevices) != (device > 0) {
					t.Errorf("device %d: %q", device, body)
				}
			}
			client.Expect(logOn, 486, 164)
			client.Expect(lab.Register(lab.Officer, n.Token(lab.Officer)), 486, 164)
			client.Expect(lab.Authorise(lab.Officer, nodetest.NewSite(t).Token(lab.Officer)), 486, 164) // before 101
			client.Expect(fresh(0), 200, 0)                                                             // not against itself
			client.Expect(fresh(0).Set("Expires: 0"), 200, 0)
			client.Expect(logOn, 200, 0)
		})
	}
}

func TestLimitIsExactUnderConcurrentRequests(t *testing.T) {
	n := nodetest.NewSite(t).Start()
	client, token := n.Dial(transport.TCP), n.Token(lab.Officer)
	const devices = 100
	for device := range devices {
		client.Post(lab.Authorise(lab.Officer, token).OnClient(lab.Officer, device))
	}
	statuses := map[int]int{}
	for range devices {
		statuses[client.Next().Status()]++
	}
	nodetest.Equal(t, statuses, map[int]int{200: 3, 486: devices - 3})
	nodetest.Equal(t, len(n.Bindings(lab.Officer)), 3)
}

func selecting(index int) string {
	return fmt.Sprintf("<mcs:selected-user-profile-index><mcs:user-profile-index>%d</mcs:user-profile-index></mcs:selected-user-profile-index>", index)
}

func TestSettingsAndTheActiveProfile(t *testing.T) {
	site := nodetest.NewSite(t)
	second := strings.NewReplacer(`index="1"`, `index="2"`, "<Status>", "<Pre-selected-indication/><Status>", "allow-private-call>true", "allow-private-call>false")
	n := site.Put("documents/officer-2.xml", second.Replace(site.Text("documents/officer.xml"))).Start().LogOn(lab.Officer)
	client, call := n.Dial(transport.TCP), lab.Call(lab.Officer, "private", lab.Driver)
	b := n.Binding(lab.Officer)
	nodetest.Equal(t, fmt.Sprint(*b.ProfileIndex, b.AnswerMode, b.MultiplexSupport, b.Groups), fmt.Sprint(2, "automatic", false, []string{lab.Patrol.ID()}))
	client.Expect(call, 403, 107)

	settings := lab.Publish(lab.Officer, "poc-settings").With(lab.About(lab.Officer)).
		With(lab.Settings(lab.Officer, "manual", selecting(1), "<mcs:multiplex-support>true</mcs:multiplex-support>"))
	client.Expect(settings, 200, 0)
	b = n.Binding(lab.Officer)
	nodetest.Equal(t, fmt.Sprint(*b.ProfileIndex, b.AnswerMode, b.MultiplexSupport), fmt.Sprint(1, "manual", true))
	client.Expect(call, 403, 144)

	// Settings never make a binding, nor reach another user's or client's.
	client.Expect(settings.Set("P-Asserted-Identity: <sip:driver@ims.example>", "CSeq: 2 PUBLISH"), 404, 0)
	client.Expect(settings.Edit(lab.Officer.ID(), lab.Driver.ID()).Set("CSeq: 3 PUBLISH"), 404, 0)
	client.Expect(settings.Edit(lab.Officer.ClientID(), "other").Set("CSeq: 4 PUBLISH"), 404, 0)
	client.Expect(settings.Edit("manual", "sometimes").Set("CSeq: 5 PUBLISH"), 400, 0)
}

func TestEntityTags(t *testing.T) {
	n := nodetest.NewSite(t).Start().LogOn(lab.Driver)
	client := n.Dial(transport.TCP)
	using := func(u lab.User, tag string) lab.Request {
		return lab.Publish(u, "poc-settings").Add("SIP-If-Match: " + tag)
	}
	first := client.Expect(lab.Authorise(lab.Officer, n.Token(lab.Officer)).Set("Expires: 600"), 200, 0).Header("SIP-ETag")

	client.Expect(using(lab.Driver, first), 412, 0)
	client.Expect(using(lab.Officer, "guessed"), 412, 0)
	client.Expect(lab.Authorise(lab.Officer, n.Token(lab.Officer)).Add("SIP-If-Match: guessed"), 412, 0)
	client.Expect(using(lab.Officer, first+", other"), 400, 0)
	client.Expect(lab.Publish(lab.Officer, "poc-settings"), 400, 0)
	nodetest.Contains(t, client.Expect(lab.Publish(lab.Officer, "dialog"), 489, 0).Header("Allow-Events"), "poc-settings")

	// Two with one tag are taken in order.
	refresh := using(lab.Officer, first).Set("Expires: 7200")
	client.Post(refresh, refresh.Set("CSeq: 2 PUBLISH"))
	refreshed := client.ExpectNext(200, 0)
	client.ExpectNext(412, 0)
	if b := n.Binding(lab.Officer); len(first) < 22 || refreshed.Header("Expires") != "7200" || time.Until(b.Expires) < time.Hour || b.AnswerMode != "automatic" {
		t.Errorf("%+v after:\n%s", b, refreshed.Bytes())
	}
	modified := client.Expect(using(lab.Officer, refreshed.Header("SIP-ETag")).With(lab.Settings(lab.Officer, "manual")), 200, 0)
	nodetest.Equal(t, n.Binding(lab.Officer).AnswerMode, "manual")

	nodetest.Equal(t, client.Expect(using(lab.Officer, modified.Header("SIP-ETag")).Set("Expires: 0"), 200, 0).Header("Expires"), "0")
	client.Expect(lab.Call(lab.Officer, "private", lab.Driver), 404, 141)
	client.Expect(using(lab.Officer, modified.Header("SIP-ETag")).Set("Expires: 0"), 412, 0)
}

func TestGatewayUEMustBeAuthorised(t *testing.T) {
	n := nodetest.NewSite(t).Configure(`  gateway_ues: [{id: "sip:driver@lab.example", addresses: [192.0.2.0/28]}]`).Start()
	client := n.Dial(transport.TCP)
	behind := func(via string) lab.Request {
		return lab.Authorise(lab.Officer, n.Token(lab.Officer)).Add("Via: SIP/2.0/UDP " + via).WithParams("<gw-mcptt-usage>true</gw-mcptt-usage>")
	}
	inner := lab.ClientRegister(lab.Officer, n.Token(lab.Officer)).Add("Via: SIP/2.0/UDP 192.0.2.5").WithParams("<gw-mcptt-usage>1</gw-mcptt-usage>")
	client.Expect(behind("192.0.2.5"), 403, 101)
	client.Expect(lab.Enclosing(lab.Officer, inner), 403, 101)
	client.Expect(behind("192.0.2.5").Edit(">true<", ">false<"), 200, 0)

	n.LogOn(lab.Driver)
	client.Expect(behind("192.0.2.5"), 200, 0)
	client.Expect(behind("pcscf, SIP/2.0/UDP ue;received=192.0.2.6"), 200, 0)
	client.Expect(lab.Enclosing(lab.Officer, inner), 200, 0)
	client.Expect(behind("192.0.2.5;received=192.0.2.99"), 403, 101)
}

func TestMigrantsPrimarySystemIsTold(t *testing.T) {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	nodetest.Must(t, err)
	core := nodetest.Adopt(t, lab.NewClient(conn, transport.UDP))
	nodetest.NewSite(t).Replace(lab.ConfigFile, "sip:127.0.0.1:5070;transport=tcp", core.URI()).
		Configure(`  migrants: [{id: "sip:sensor@lab.example", primary_id: "sip:eve@north.example", notify: "sip:migration@north.example"}]`).
		Start().LogOn(lab.Officer, lab.Sensor)

	notice := core.Next()
	nodetest.Contains(t, string(notice.Bytes()), "MESSAGE sip:migration@north.example SIP/2.0", "P-Asserted-Identity: <"+lab.Originating+">",
		`<primary-mcptt-id type="Normal"><mcpttURI>sip:eve@north.example<`, `<partner-mcptt-id type="Normal"><mcpttURI>sip:sensor@lab.example<`)
	nodetest.Equal(t, string(core.Next().Bytes()), string(notice.Bytes())) // timer E, as it has no answer
}

func TestMCDataUsesTheSameRegistry(t *testing.T) {
	const psi = "sip:mcdata-orig@lab.example"
	n := nodetest.NewSite(t).
		Put("documents/data-officer.xml", `<mcdata-user-profile XUI-URI="sip:officer@lab.example"><OnNetwork>`+limitOf(1)+`</mcdata-user-profile>`).Start()
	asData := func(p lab.Part) lab.Part {
		return lab.Part{Type: strings.ReplaceAll(p.Type, "mcptt", "mcdata"), Content: strings.ReplaceAll(p.Content, "mcptt", "mcdata")}
	}
	credentials := func(u lab.User) lab.Part { return asData(lab.Credentials(u, n.Token(u))) }
	client := n.Dial(transport.TCP)
	client.Expect(lab.Enclosing(lab.Officer, lab.ClientRegister(lab.Officer, n.Token(lab.Officer)).With(credentials(lab.Officer))), 200, 0)
	if both := n.Bindings(lab.Officer); len(both) != 2 || both[1].Service != "mcdata" {
		t.Errorf("%+v", both)
	}
	client.Expect(lab.Publish(lab.Officer, "poc-settings").To(psi).With(credentials(lab.Officer)).OnClient(lab.Officer, 2), 486, 228)
	client.Expect(lab.Publish(lab.Driver, "poc-settings").To(psi).With(credentials(lab.Driver)), 403, 101)
}
