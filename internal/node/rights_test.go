package node_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func switchTo(u lab.User, index int) lab.Request {
	return lab.Publish(u, "poc-settings").With(lab.About(u)).With(lab.Settings(u, "manual", selecting(index)))
}

func TestLimitIsThatOfTheProfileInForce(t *testing.T) {
	site := nodetest.NewSite(t)
	roomy := strings.NewReplacer(`index="1"`, `index="2"`, "</OnNetwork>", limitOf(3)).Replace(site.Text("documents/officer.xml"))
	n := site.Put("documents/officer-2.xml", roomy).Replace("documents/officer.xml", "</OnNetwork>", limitOf(1)).Start().LogOn(lab.Officer)
	client, token, settings := n.Dial(transport.TCP), n.Token(lab.Officer), lab.Settings(lab.Officer, "manual", selecting(2))
	const other lab.User = "officer.2"
	client.Expect(lab.Enclosing(other, lab.ClientRegister(other, token).With(settings)), 486, 164)

	client.Expect(lab.Authorise(other, token).With(settings), 200, 0)
	client.Expect(lab.Register(other, token), 200, 0) // it keeps the second profile
	client.Expect(switchTo(lab.Officer, 1), 200, 0)   // no change
	client.Expect(switchTo(lab.Officer, 2), 200, 0)
	client.Expect(switchTo(lab.Officer, 1), 486, 164)
}

func TestSettingsPublicationNeedsSettings(t *testing.T) {
	n := nodetest.NewSite(t).Start().LogOn(lab.Driver)
	n.Dial(transport.TCP).Expect(lab.Publish(lab.Driver, "poc-settings").With(lab.About(lab.Driver)), 400, 0)
	nodetest.Equal(t, n.Binding(lab.Driver).AnswerMode, "automatic")
}

func watchDriver(t *testing.T, n *nodetest.Node) *watcher {
	t.Helper()
	w := watch(t, n, transport.TCP, func(contact string) lab.Request { return lab.Subscribe(lab.Dispatcher, lab.Driver, contact) })
	w.expect("|")
	return w
}

func TestRightsEndWithTheProfile(t *testing.T) {
	site := nodetest.NewSite(t)
	bare := strings.NewReplacer(`index="1"`, `index="2"`, "sip:control@", "sip:yard@", "affiliated-groups>true", "affiliated-groups>false")
	n := site.Put("documents/dispatcher-2.xml", bare.Replace(site.Text("documents/dispatcher.xml"))).Start().LogOn(lab.Driver, lab.Dispatcher)
	client, w := n.Dial(transport.TCP), watchDriver(t, n)
	client.Expect(lab.Activate(lab.Dispatcher, "1", lab.Control), 200, 0)
	client.Expect(switchTo(lab.Dispatcher, 1), 200, 0)
	nodetest.Equal(t, n.Binding(lab.Dispatcher).Aliases, []string{lab.Control.ID()})

	client.Expect(switchTo(lab.Dispatcher, 2), 200, 0)
	nodetest.Equal(t, n.Binding(lab.Dispatcher).Aliases, nil)
	w.expect("")
	nodetest.Equal(t, w.last.Header("Subscription-State"), "terminated;reason=rejected")
}

func TestSubscriptionStaysWithItsIdentity(t *testing.T) {
	n := nodetest.NewSite(t).Start().LogOn(lab.Driver, lab.Dispatcher)
	const elsewhere = "P-Asserted-Identity: <sip:elsewhere@ims.example>"
	w := watchDriver(t, n)
	w.Expect(w.resubscribe("2", "600").Set(elsewhere), 403, 0)
	n.Dial(transport.TCP).Expect(lab.Authorise(lab.Dispatcher, n.Token(lab.Dispatcher)).Set(elsewhere), 200, 0)
	w.expect("")
	nodetest.Equal(t, w.last.Header("Subscription-State"), "terminated;reason=noresource")
}

func TestSubscriptionsAreBounded(t *testing.T) {
	const most, toOne = 1 << 14, 8
	site := nodetest.NewSite(t)
	nodetest.Must(t, load.AddUsers(site.Site, most/toOne))
	n := site.Start().LogOn(lab.Driver, lab.Dispatcher)
	oldest, client := watchDriver(t, n), n.Dial(transport.TCP)
	client.Expect(lab.Subscribe(lab.Dispatcher, lab.Stranger, client.URI()), 404, 0)
	for user := range most / toOne {
		for range toOne {
			client.Post(lab.Subscribe(lab.Dispatcher, load.User(user), client.URI()))
		}
		for range 2 * toOne {
			if m := client.Next(); m.Status() == 0 {
				client.Post(m.Reply(200))
			}
		}
	}
	oldest.expect("|")
	nodetest.Equal(t, fmt.Sprint(oldest.last.Header("Subscription-State"), " ", n.Stats().Subscriptions), fmt.Sprint("terminated;reason=rejected ", most))
}
