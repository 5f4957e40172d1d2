package node_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/admin"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func TestReloadChangesAllOrNothing(t *testing.T) {
	n := nodetest.NewSite(t).Start().LogOn(lab.Users...)
	client := n.Dial(transport.TCP)
	n.Replace("documents/trainee.xml", "<allow-private-call>false", "<allow-private-call>true").
		Replace("documents/group-patrol.xml", `<entry uri="sip:officer@lab.example"/>`, "").
		Replace("documents/driver.xml", "<Status>true", "<Status>maybe").
		Replace(lab.ConfigFile, "host: mcx.lab.example", "host: new.lab.example", "store: state", "store: other").
		Configure("limits: {header_fields: 16}").Put(lab.AdminTokenFile, "new")
	trainee := lab.Call(lab.Trainee, "private", lab.Dispatcher).Edit("AMR-WB/16000", "AMR/8000")

	status, body := n.HTTP("POST", "/v1/reload", n.AdminToken, "")
	nodetest.Equal(t, status, 422)
	nodetest.Contains(t, body, `driver.xml","line":6`)
	nodetest.Contains(t, client.Expect(trainee, 403, 107).Header("Warning"), "mcx.lab.example")
	nodetest.Contains(t, n.Metrics(), "tocsin_last_reload_successful 0")

	n.Replace("documents/driver.xml", "<Status>maybe", "<Status>false")
	status, body = n.HTTP("POST", "/v1/reload", n.AdminToken, "")
	nodetest.Equal(t, status, 200)
	nodetest.Contains(t, body, `"restart":["store"]`, `"warning":true`)
	client.Expect(trainee, 488, 0)
	client.Expect(trainee.Add(slices.Repeat([]string{"X: y"}, 16)...), 400, 0)
	nodetest.Contains(t, client.Expect(lab.Call(lab.Driver, "private", lab.Officer), 404, 141).Header("Warning"), "new.lab.example")
	status, _ = n.HTTP("GET", "/v1/status", n.AdminToken, "")
	nodetest.Equal(t, status, 401)
	n.AdminToken = "new"
	nodetest.Equal(t, []int{len(n.Bindings(lab.Driver)), len(n.Binding(lab.Officer).Groups)}, []int{0, 0})
	nodetest.Contains(t, n.Logged(), "reload asked for by an administrator", "msg=reloaded")
}

func TestReloadChangesKeysAndTrust(t *testing.T) {
	n, other := nodetest.NewSite(t).Start(), nodetest.NewSite(t)
	client := n.Dial(transport.TCP)
	n.Put("jwks.json", other.Text("jwks.json")).Configure("limits: {message_bytes: 1000000}")
	n.Reloads()
	client.Expect(lab.Authorise(lab.Officer, n.Token(lab.Officer)), 403, 101)
	client.Expect(lab.Authorise(lab.Officer, other.Token(lab.Officer)).Add("X: "+strings.Repeat("y", 900_000)), 200, 0)

	n.Replace(lab.ConfigFile, "127.0.0.1/32", "192.0.2.1")
	n.Reloads()
	client.ExpectClosed()
	n.Dial(transport.UDP).Post(lab.Call(lab.Officer, "private"))
	nodetest.Eventually(t, "the datagram is dropped", func() bool { return n.Stats().Untrusted == 1 })
}

// Each edition gives its own warning with its own agent, so a mixture would show.
func TestReloadDropsNoMessage(t *testing.T) {
	n := nodetest.NewSite(t).Start().LogOn(lab.Officer)
	var reloads atomic.Int32
	var clients sync.WaitGroup
	const enough = 20
	for _, network := range []transport.Network{transport.UDP, transport.TCP} {
		client := n.Dial(network)
		clients.Go(func() {
			for reloads.Load() < enough {
				for r, allowed := range map[*lab.Request]string{
					new(lab.Call(lab.Officer, "private", lab.Driver)):     `^403 399 (mcx\S* "144|new\S* "107)`,
					new(lab.Authorise(lab.Trainee, n.Token(lab.Trainee))): "^200",
				} {
					m, err := client.Exchange(*r)
					if err != nil || !regexp.MustCompile(allowed).MatchString(fmt.Sprint(m.Status(), " ", m.Header("Warning"))) {
						t.Errorf("%s: %v %v", r.Method, err, m)
						return
					}
				}
			}
		})
	}
	defer clients.Wait()
	defer reloads.Store(enough)
	for hosts, values := []string{"host: mcx.", "host: new."}, []string{"<allow-private-call>true", "<allow-private-call>false"}; reloads.Add(1) < enough; {
		n.Replace(lab.ConfigFile, hosts...).Replace("documents/officer.xml", values...)
		n.Reloads()
		slices.Reverse(hosts)
		slices.Reverse(values)
	}
}

func TestDrain(t *testing.T) {
	nodetest.EachNetwork(t, func(t *testing.T, network transport.Network) {
		core := nodetest.NewCore(t, network)
		n := nodetest.NewSite(t).Behind(core.URI()).Configure("limits: {drain_timeout: 1h}").Start().LogOn(lab.Users...)
		core.Route(n.Addr(network), lab.Originating)
		caller := core.Place(lab.Call(lab.Officer, "private", lab.Dispatcher))
		callee := core.Ringing(lab.Dispatcher)

		var drained sync.WaitGroup
		drained.Go(n.Drain)
		nodetest.Eventually(t, "the node is not ready", func() bool {
			status, _ := n.HTTP("GET", "/readyz", "", "")
			return status == 503
		})
		_, err := n.Reload()
		nodetest.Contains(t, fmt.Sprint(err), "shutting down")
		client := n.Dial(network)
		for _, r := range []lab.Request{lab.Call(lab.Dispatcher, "private", lab.Officer), lab.Authorise(lab.Driver, n.Token(lab.Driver)), lab.NewRequest("OPTIONS", "sip:h", "sip:a@b")} {
			nodetest.Equal(t, len(client.Expect(r, 503, 0).Header("Retry-After")), 1)
		}
		nodetest.Contains(t, nodetest.Get[admin.Refusals](n, "/v1/refusals").Refusals[0].Reason, "shutting down")

		// The call that was ringing goes on, and the drain ends with it.
		callee.PicksUp()
		caller.Settles(200, 0)
		caller.HangsUp(callee)
		drained.Wait()
	})
}

func TestReloadKeepsTheIdentityServersKeys(t *testing.T) {
	site := nodetest.NewSite(t)
	server := httptest.NewServer(http.FileServer(http.Dir(site.Dir)))
	defer server.Close()
	n := site.Replace(lab.ConfigFile, "keys: jwks.json", "keys: "+server.URL+"/jwks.json").Start().LogOn(lab.Officer)
	n.Replace(lab.ConfigFile, "/jwks.json", "/mistyped.json")
	outcome, _ := n.Reload()
	nodetest.Contains(t, fmt.Sprint(outcome.Problems.Err()), "identity.keys: cannot fetch them from the new URL: status 404")

	server.Close()
	n.Replace(lab.ConfigFile, "/mistyped.json", "/jwks.json")
	n.Reloads()
	n.LogOn(lab.Trainee)
}
