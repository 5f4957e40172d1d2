package main

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func TestEveryAcknowledgedBindingSurvivesSIGKILL(t *testing.T) {
	const kills, window = 50, 48
	site := nodetest.NewSite(t).Replace("documents/service.xml", ">3<", ">1000000<")
	// Each log-on is a new client on a new identity, so none can hide another's loss.
	const users = 2 * window
	nodetest.Must(t, load.AddUsers(site.Site, users))
	tokens := map[lab.User]string{}
	for n := range users {
		tokens[load.User(n)] = site.Token(load.User(n))
	}
	random := rand.New(rand.NewPCG(5, 6))
	var acknowledged []string
	serial, checked := 0, 0
	verify := func(client *nodetest.Client, identities []string) {
		for _, identity := range identities {
			// Any refusal but 141 shows a binding.
			client.Expect(lab.Call(lab.Officer, "telepathic").Set("P-Asserted-Identity: "+identity), 403, 100)
		}
	}
	for range kills {
		s := startServer(t, site)
		client := nodetest.Dial(t, s.endpoints[transport.TCP])
		verify(client, acknowledged[checked:])
		checked = len(acknowledged)

		inFlight := map[string]string{}
		logOn := func() {
			serial++
			u := load.User(serial % users)
			r := lab.Authorise(u, tokens[u]).OnClient(u, serial)
			inFlight[r.Header("Call-ID")] = r.Header("P-Asserted-Identity")
			_ = client.Send(r) // fails once the node is dead
		}
		for range window {
			logOn()
		}
		// The kill comes a random time after a random number of responses.
		for left := 1 + random.IntN(2*window); ; left-- {
			response, err := client.Receive()
			if err != nil {
				break
			}
			if response.Status() == 200 {
				acknowledged = append(acknowledged, inFlight[response.Header("Call-ID")])
			}
			if logOn(); left == 1 {
				time.AfterFunc(time.Duration(random.IntN(3000))*time.Microsecond, func() { _ = s.command.Process.Kill() })
			}
		}
		if err := s.command.Wait(); !strings.Contains(fmt.Sprint(err), "killed") {
			t.Fatalf("the node ended by itself: %v\n%s", err, s.logged())
		}
	}
	verify(nodetest.Dial(t, startServer(t, site).endpoints[transport.TCP]), acknowledged)
	if len(acknowledged) < kills {
		t.Errorf("only %d log-ons were acknowledged", len(acknowledged))
	}
}
