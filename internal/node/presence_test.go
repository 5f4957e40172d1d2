package node_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// watcher is a subscriber with a socket of its own.
type watcher struct {
	*nodetest.Client
	t         *testing.T
	subscribe lab.Request
	accepted  *lab.Message
	last      *lab.Message
}

func watch(t *testing.T, n *nodetest.Node, network transport.Network, subscribe func(contact string) lab.Request) *watcher {
	t.Helper()
	w := &watcher{Client: n.Dial(network), t: t}
	w.subscribe = subscribe(w.URI())
	w.accepted = w.Expect(w.subscribe, 200, 0)
	return w
}

func affiliationsOf(u lab.User) func(string) lab.Request {
	return func(contact string) lab.Request { return lab.Subscribe(u, u, contact) }
}

func aliasesOf(u lab.User) func(string) lab.Request {
	return func(contact string) lab.Request { return lab.Subscribe(u, u, contact).ToAliases() }
}

var pidfItem = regexp.MustCompile(`<tuple |(?:group|AliasID)="sip:(\w+)@[^"]*" status="([\w-]+)"|p-id(?:-fa)?>([^<]+)<`)

// expect answers the next NOTIFY. Its state is written like "| patrol affiliated #7":
// a bar for each tuple, its items, and the p-id.
func (w *watcher) expect(want string) {
	w.t.Helper()
	w.last = w.Next()
	w.Post(w.last.Reply(200))
	var items []string
	for _, m := range pidfItem.FindAllStringSubmatch(w.last.Part(lab.PresenceType), -1) {
		switch {
		case m[1] != "":
			items = append(items, m[1], m[2])
		case m[3] != "":
			items = append(items, "#"+m[3])
		default:
			items = append(items, "|")
		}
	}
	if got := strings.Join(items, " "); got != want || w.last.Header("Event") != "presence" {
		w.t.Fatalf("got %q, want %q:\n%s", got, want, w.last.Bytes())
	}
}

func (w *watcher) resubscribe(cseq, expires string) lab.Request {
	return w.subscribe.Without(lab.InfoType).To(strings.Trim(w.accepted.Header("Contact"), "<>")).
		Set("To: "+w.accepted.Header("To"), "CSeq: "+cseq+" SUBSCRIBE", "Expires: "+expires)
}

func TestAffiliation(t *testing.T) {
	nodetest.EachNetwork(t, func(t *testing.T, network transport.Network) {
		n := nodetest.NewSite(t).Start().LogOn(lab.Driver)
		client, w := n.Dial(network), watch(t, n, network, affiliationsOf(lab.Driver))
		w.expect("|")
		nodetest.Contains(t, w.last.Header("Subscription-State"), "active;expires=")

		// Not a member, and no such group: both vanish.
		tag := client.Expect(lab.Affiliate(lab.Driver, "a&b", lab.Patrol, lab.Rail, "nowhere"), 200, 0).Header("SIP-ETag")
		w.expect("| rail affiliated #a&amp;b")
		client.Expect(lab.Publish(lab.Driver, "presence").Add("SIP-If-Match: guessed"), 412, 0)
		client.Expect(lab.Affiliate(lab.Driver, "2", lab.Rail).Add("SIP-If-Match: "+tag), 200, 0)
		w.expect("| rail affiliated #2")
		client.Expect(lab.Publish(lab.Driver, "presence").Set("Expires: 0"), 200, 0)
		w.expect("|")

		w.Expect(w.resubscribe("2", "600"), 200, 0)
		w.expect("|")
		w.Expect(w.resubscribe("3", "0"), 200, 0)
		w.expect("|")
		nodetest.Contains(t, w.last.Header("Subscription-State"), "terminated")
		w.Expect(w.resubscribe("4", "600"), 481, 0)
	})
}

func TestPresenceRefusals(t *testing.T) {
	n := nodetest.NewSite(t).Start().LogOn(lab.Officer, lab.Driver, lab.Dispatcher)
	client := n.Dial(transport.TCP)
	by := func(u lab.User, r lab.Request) lab.Request {
		return r.Set("P-Asserted-Identity: <" + u.PublicIdentity() + ">")
	}
	subscribe := func(u, about lab.User) lab.Request { return lab.Subscribe(u, about, client.URI()) }
	client.Expect(lab.Affiliate(lab.Trainee, "1", lab.Patrol), 404, 141)
	client.Expect(by(lab.Officer, lab.Affiliate(lab.Driver, "1", lab.Rail)).Set("Expires: 60"), 403, 0)
	client.Expect(by(lab.Dispatcher, lab.Activate(lab.Driver, "1", lab.Train12)), 403, 0)
	client.Expect(by(lab.Dispatcher, lab.Affiliate(lab.Trainee, "1", lab.Patrol)), 404, 0)
	client.Expect(lab.Affiliate(lab.Officer, "1").With(lab.About(lab.Driver)), 400, 0)
	client.Expect(lab.Activate(lab.Driver, "1", lab.Control), 403, 0)
	client.Expect(lab.Affiliate(lab.Driver, "1").Without("Expires"), 423, 0)
	nodetest.Equal(t, client.Expect(lab.Activate(lab.Driver, "1").Set("Expires: 3600"), 423, 0).Header("Min-Expires"), "4294967295")
	client.Expect(subscribe(lab.Trainee, lab.Trainee), 404, 141)
	client.Expect(subscribe(lab.Officer, lab.Driver), 403, 0)
	client.Expect(subscribe(lab.Dispatcher, lab.Driver).ToAliases(), 403, 0)
	client.Expect(subscribe(lab.Officer, lab.Officer).Set("Event: reg"), 489, 0)
	client.Expect(subscribe(lab.Officer, lab.Officer).Set("Accept: text/plain"), 406, 0)
	client.Expect(subscribe(lab.Officer, lab.Officer).Without("Contact"), 400, 0)
	nodetest.Equal(t, n.Binding(lab.Driver).Groups, nil)
}

func TestDispatcherAffiliatesAndWatchesAnother(t *testing.T) {
	n := nodetest.NewSite(t).Start().LogOn(lab.Driver, lab.Dispatcher)
	w := watch(t, n, transport.TCP, func(contact string) lab.Request { return lab.Subscribe(lab.Dispatcher, lab.Driver, contact) })
	w.expect("|")
	client := n.Dial(transport.TCP)
	tag := client.Expect(lab.Affiliate(lab.Driver, "1", lab.Rail).Set("P-Asserted-Identity: <sip:dispatcher@ims.example>"), 200, 0).Header("SIP-ETag")
	w.expect("| rail affiliated #1")
	client.Expect(lab.Affiliate(lab.Driver, "2").Add("SIP-If-Match: "+tag), 412, 0) // the dispatcher's tag

	client.Expect(lab.Authorise(lab.Driver, n.Token(lab.Driver)).Set("Expires: 0"), 200, 0)
	w.expect("")
	client.Expect(lab.Authorise(lab.Dispatcher, n.Token(lab.Dispatcher)).Set("Expires: 0"), 200, 0)
	w.expect("")
	nodetest.Equal(t, w.last.Header("Subscription-State"), "terminated;reason=noresource")
	nodetest.Eventually(t, "nothing is left", func() bool { return n.Stats().Subscriptions+n.Stats().Dialogs == 0 })
}

func TestN2CountsOverAllClients(t *testing.T) {
	site := nodetest.NewSite(t)
	n := site.Put("documents/group-yard.xml", strings.ReplaceAll(site.Text("documents/group-rail.xml"), "sip:rail", "sip:yard")).Start().LogOn(lab.Officer)
	client := n.Dial(transport.TCP)
	client.Expect(lab.Affiliate(lab.Officer, "1", lab.Yard, lab.Rail, lab.Patrol), 200, 0)
	nodetest.Equal(t, n.Binding(lab.Officer).Groups, []string{lab.Patrol.ID(), lab.Yard.ID()})

	client.Expect(lab.Affiliate(lab.Officer, "2", lab.Yard, lab.Rail), 200, 0)
	client.Expect(lab.Authorise(lab.Officer, n.Token(lab.Officer)).OnClient(lab.Officer, 2), 200, 0) // no room for its implicit group
	client.Expect(lab.Affiliate(lab.Officer, "3", lab.Patrol, lab.Rail).OnClient(lab.Officer, 2), 200, 0)
	watch(t, n, transport.TCP, affiliationsOf(lab.Officer)).expect("| yard affiliated rail affiliated | rail affiliated")

	filter := lab.Part{Type: "application/simple-filter+xml", Content: `<filter-set><filter id="1"><what><include>//pidf:presence/pidf:tuple[@id=&quot;` +
		lab.User("officer.2").ClientID() + `&quot;]</include></what></filter></filter-set>`}
	watch(t, n, transport.TCP, func(contact string) lab.Request {
		return affiliationsOf(lab.Officer)(contact).With(filter).Set("Expires: 0")
	}).expect("| rail affiliated")
}

func TestAliasLimitAndTakeOver(t *testing.T) {
	n := nodetest.NewSite(t).
		Replace("documents/driver.xml", "<FunctionalAliasList>", "<FunctionalAliasList><entry><uri-entry>sip:control@lab.example</uri-entry></entry>").
		Replace("documents/dispatcher.xml", "<FunctionalAliasList>", "<FunctionalAliasList><entry><uri-entry>sip:train12@lab.example</uri-entry></entry>").
		Start().LogOn(lab.Driver, lab.Dispatcher)
	client, driver, dispatcher := n.Dial(transport.TCP), watch(t, n, transport.TCP, aliasesOf(lab.Driver)), watch(t, n, transport.TCP, aliasesOf(lab.Dispatcher))
	driver.expect("|")
	dispatcher.expect("|")

	client.Expect(lab.Activate(lab.Driver, "1", lab.Control, lab.Train12), 200, 0)
	driver.expect("| control activated train12 activated #1")
	client.Expect(lab.Activate(lab.Dispatcher, "2", lab.Control, lab.Train12), 200, 0) // not in train12's user list
	dispatcher.expect("| control take-over-possible #2")
	takeOver := func(r lab.Request) lab.Request {
		return r.Edit("</status>", "<mc:take-over>true</mc:take-over></status>")
	}
	client.Expect(takeOver(lab.Activate(lab.Dispatcher, "3", lab.Control)), 200, 0)
	dispatcher.expect("| control activated #3")
	driver.expect("| train12 activated")
	client.Expect(takeOver(lab.Activate(lab.Driver, "4", lab.Control)), 200, 0) // without the permission
	driver.expect("| #4")

	// Aliases end with the last binding, which frees the place.
	client.Expect(lab.Authorise(lab.Dispatcher, n.Token(lab.Dispatcher)).Set("Expires: 0"), 200, 0)
	tag := client.Expect(lab.Activate(lab.Driver, "5", lab.Control), 200, 0).Header("SIP-ETag")
	driver.expect("| control activated #5")
	client.Expect(lab.Publish(lab.Driver, "presence").Set("Expires: 0", "SIP-If-Match: "+tag), 200, 0)
	driver.expect("|")
	nodetest.Equal(t, n.LogOn(lab.Dispatcher).Binding(lab.Dispatcher).Aliases, nil)
}

func TestSubscriptionEnds(t *testing.T) {
	n := nodetest.NewSite(t).Start().LogOn(lab.Driver)
	gone := watch(t, n, transport.TCP, affiliationsOf(lab.Driver))
	gone.Post(gone.Next().Reply(481))
	brief := watch(t, n, transport.TCP, func(contact string) lab.Request { return affiliationsOf(lab.Driver)(contact).Set("Expires: 1") })
	brief.expect("|")
	brief.expect("|")
	nodetest.Equal(t, brief.last.Header("Subscription-State"), "terminated;reason=timeout")
	nodetest.Eventually(t, "nothing is left", func() bool { return n.Stats().Subscriptions+n.Stats().Dialogs+n.Stats().Transactions == 0 })
}

func TestNotifyFollowsTheRouteSet(t *testing.T) {
	n := nodetest.NewSite(t).Start().LogOn(lab.Driver)
	w := watch(t, n, transport.TCP, func(contact string) lab.Request {
		return lab.Subscribe(lab.Driver, lab.Driver, "sip:ue@ue.invalid").Add("Record-Route: <" + contact + ";lr>, <sip:pcscf.invalid;lr>")
	})
	w.expect("|")
	nodetest.Equal(t, string(w.last.RequestURI()), "sip:ue@ue.invalid")
	nodetest.Equal(t, w.last.Headers("Route"), []string{"<" + w.URI() + ";lr>", "<sip:pcscf.invalid;lr>"})
	nodetest.Equal(t, w.accepted.Headers("Record-Route"), w.last.Headers("Route"))
}
