package node_test

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/admin"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/internal/node"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/internal/redistest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// fill gives a node state in every field that is stored, and returns the
// officer's entity tag.
func fill(t *testing.T, n *nodetest.Node, v vault) (etag string) {
	client := n.Dial(transport.TCP)
	const forEver = "Expires: 4294967295"
	for _, r := range []lab.Request{
		lab.Enclosing(lab.Driver, lab.ClientRegister(lab.Driver, n.Token(lab.Driver)).Add("Resource-Share: supported").
			Set(`Contact: <sip:ue>;+g.3gpp.mcptt;+sip.instance="<urn:one>"`)).
			Set(forEver, `Contact: <sip:scscf>;+g.3gpp.registration-token="t41"`, "P-Associated-URI: <tel:+15550100>"),
		lab.Affiliate(lab.Driver, "g", lab.Rail),
		lab.Activate(lab.Driver, "a", lab.Train12),
		lab.Enclosing(lab.Trainee).Set(forEver, "P-Associated-URI: <tel:+15550199>"),
	} {
		client.Expect(r, 200, 0)
	}
	logOn := lab.Authorise(lab.Officer, n.Token(lab.Officer)).With(lab.Settings(lab.Officer, "manual", selecting(1), "<mcs:multiplex-support>1</mcs:multiplex-support>"))
	response := client.Expect(v.seal(logOn), 200, 0)
	if t.Failed() {
		t.FailNow()
	}
	return response.Header("SIP-ETag")
}

func everyBinding(n *nodetest.Node) string {
	text, _ := json.MarshalIndent(append(n.Bindings(lab.Driver), n.Bindings(lab.Officer)...), "", " ")
	return string(text)
}

// expectFilled shows that what the admin interface does not list is there too.
func expectFilled(t *testing.T, n *nodetest.Node, etag string) {
	t.Helper()
	n.Dial(transport.TCP).Expect(lab.Publish(lab.Officer, "poc-settings").Add("SIP-If-Match: "+etag), 200, 0)
	nodetest.Equal(t, n.LogOn(lab.Trainee).Binding(lab.Trainee).PublicIdentities, []string{"sip:trainee@ims.example", "tel:+15550199"})
}

func TestStateSurvivesARestart(t *testing.T) {
	for name, location := range map[string]func(*testing.T) string{
		"folder": func(*testing.T) string { return "state" },
		"redis":  func(t *testing.T) string { t.Helper(); return redistest.Start(t).URL() },
	} {
		t.Run(name, func(t *testing.T) {
			site := nodetest.NewSite(t).UseStore(location(t))
			v := newVault(t, site, lab.Officer)
			first := site.Start()
			etag := fill(t, first, v)
			before := everyBinding(first)
			first.Close()

			second := site.Start()
			nodetest.Equal(t, everyBinding(second), before)
			expectFilled(t, second, etag)
		})
	}
}

// The fixture was written by the first release, and every later one must open it.
func TestStoreOfFormat1Opens(t *testing.T) {
	const fixture = "testdata/format-1"
	site := nodetest.NewSite(t)
	nodetest.Must(t, os.CopyFS(site.Path("state"), os.DirFS(fixture+"/state")))
	want, err := os.ReadFile(fixture + "/bindings.json")
	nodetest.Must(t, err)
	etag, err := os.ReadFile(fixture + "/etag")
	nodetest.Must(t, err)

	var stored []admin.Binding
	nodetest.Must(t, json.Unmarshal(want, &stored))
	want, _ = json.MarshalIndent(stored, "", " ")
	n := site.Start()
	nodetest.Equal(t, everyBinding(n), string(want))
	expectFilled(t, n, string(etag))
}

func TestTwoNodesOnOneFolder(t *testing.T) {
	site := nodetest.NewSite(t)
	site.Start()
	_, err := node.Start(t.Context(), site.Load(), slog.New(slog.DiscardHandler), nil)
	nodetest.Contains(t, fmt.Sprint(err), site.Path("state"), "another")
}

func TestStateThatTheDocumentsNoLongerAllow(t *testing.T) {
	site := nodetest.NewSite(t)
	first := site.Start().LogOn(lab.Officer, lab.Sensor, lab.Trainee)
	first.Close()
	nodetest.Must(t, os.Remove(site.Path("documents/sensor.xml")))
	n := site.Replace("documents/trainee.xml", "<Status>true", "<Status>false").Replace("documents/group-patrol.xml", "sip:officer", "sip:other").Start()
	nodetest.Equal(t, n.Stats().Users, 1)
	nodetest.Equal(t, n.Binding(lab.Officer).Groups, nil)
}

func TestExpiredStateLeavesMemoryAndStore(t *testing.T) {
	site := nodetest.NewSite(t)
	n := site.Start()
	n.Dial(transport.TCP).Expect(lab.Authorise(lab.Officer, n.Token(lab.Officer)).Set("Expires: 1"), 200, 0)
	nodetest.Eventually(t, "the user is gone", func() bool { return n.Stats().Users == 0 })
	n.Close()
	nodetest.Equal(t, site.Start().Stats().Users, 0)
}

func twoNodes(t *testing.T, site *nodetest.Site) (a, b *nodetest.Node, redis *redistest.Server) {
	redis = redistest.Start(t)
	twin := site.UseStore(redis.URL()).Twin().Configure("cluster: {uri: 'sip:127.0.0.1:2'}")
	return site.Configure("cluster: {uri: 'sip:127.0.0.1:1'}").Start(), twin.Start(), redis
}

func TestTwoNodesRaceForTheLastSlot(t *testing.T) {
	a, b, _ := twoNodes(t, nodetest.NewSite(t).Replace("documents/officer.xml", "</OnNetwork>", limitOf(1)))
	clients, token := []*nodetest.Client{a.Dial(transport.TCP), b.Dial(transport.TCP)}, a.Token(lab.Officer)
	for range 50 {
		for i, client := range clients {
			client.Post(lab.Authorise(lab.Officer, token).OnClient(lab.Officer, i))
		}
		first, second := clients[0].Next().Status(), clients[1].Next().Status()
		if min(first, second) != 200 || max(first, second) != 486 {
			t.Fatalf("the nodes answered %d and %d", first, second)
		}
		if status, body := a.HTTP(http.MethodDelete, "/v1/bindings?id="+lab.Officer.ID(), a.AdminToken, ""); status != http.StatusNoContent {
			t.Fatal(status, body)
		}
		nodetest.Eventually(t, "both have let go", func() bool { return b.Stats().Users == 0 })
	}
}

func TestChangeOnOneNodeIsSeenOnTheOther(t *testing.T) {
	a, b, _ := twoNodes(t, nodetest.NewSite(t))
	a.LogOn(lab.Driver)
	nodetest.Eventually(t, "the binding has arrived", func() bool { return b.Stats().Users == 1 })
	nodetest.Equal(t, b.Binding(lab.Driver).Node, "sip:127.0.0.1:1")
	w := watch(t, b, transport.TCP, aliasesOf(lab.Driver))
	w.expect("|")
	a.Dial(transport.TCP).Expect(lab.Activate(lab.Driver, "7", lab.Train12), 200, 0)
	w.expect("| train12 activated #7")
}

func TestNodeWithOtherDocumentsLogsNobodyOff(t *testing.T) {
	site := nodetest.NewSite(t)
	a, b, _ := twoNodes(t, site)
	a.LogOn(lab.Officer)
	b.Close()
	nodetest.Must(t, os.Remove(b.Path("documents/officer.xml")))
	nodetest.Equal(t, b.Site.Start().Stats().Users, 1)
}

func TestRedisDownAndBackEmpty(t *testing.T) {
	a, b, redis := twoNodes(t, nodetest.NewSite(t))
	client := a.LogOn(lab.Officer).Dial(transport.TCP)
	redis.Kill()
	if client.Expect(lab.Authorise(lab.Driver, a.Token(lab.Driver)), 500, 0).Header("Retry-After") == "" {
		t.Error("no Retry-After")
	}
	client.Expect(lab.Call(lab.Officer, "private", lab.Driver), 403, 144)
	client.Expect(lab.Call(lab.Driver, "private", lab.Officer), 404, 141)

	redis.Restart()
	nodetest.Eventually(t, "the node takes log-ons again", func() bool {
		response, err := client.Exchange(lab.Authorise(lab.Driver, a.Token(lab.Driver)))
		return err == nil && response.Status() == 200
	})
	a.Close()
	b.Close()
	nodetest.Equal(t, b.Site.Start().Stats().Users, 2)
}

func TestHangingRedisHoldsUpNoRefusal(t *testing.T) {
	a, _, redis := twoNodes(t, nodetest.NewSite(t))
	client := a.Dial(transport.TCP)
	redis.Pause()
	defer redis.Resume()
	client.Post(lab.Authorise(lab.Driver, a.Token(lab.Driver)), lab.Call(lab.Officer, "private", lab.Driver))
	client.ExpectNext(404, 141)
	client.ExpectNext(500, 0)
}

func TestBindingsRoutes(t *testing.T) {
	site := nodetest.NewSite(t)
	nodetest.Must(t, load.AddUsers(site.Site, 250))
	n := site.Start()
	nodetest.Must(t, load.LogOn(site.Site, n.Endpoint(transport.TCP), 250))
	seen, pages := map[string]bool{}, 0
	for cursor := ""; pages == 0 || cursor != ""; pages++ {
		page := nodetest.Get[admin.Bindings](n, "/v1/bindings?cursor="+cursor)
		for _, b := range page.Bindings {
			seen[b.ID] = true
		}
		cursor = page.Next
	}
	nodetest.Equal(t, []int{len(seen), pages}, []int{250, 3})

	user := "/v1/bindings?id=" + url.QueryEscape(load.User(7).PublicIdentity())
	for _, c := range []struct {
		method, path, token string
		want                int
	}{
		{http.MethodGet, user, "", 401},
		{http.MethodDelete, user, "wrong", 401},
		{http.MethodGet, "/v1/bindings?id=ann", n.AdminToken, 400},
		{http.MethodGet, "/v1/bindings?limit=0", n.AdminToken, 400},
		{http.MethodGet, "/v1/bindings?cursor=!", n.AdminToken, 400},
		{http.MethodDelete, "/v1/bindings", n.AdminToken, 400},
		{http.MethodDelete, user, n.AdminToken, 204},
		{http.MethodDelete, user, n.AdminToken, 404},
	} {
		if got, body := n.HTTP(c.method, c.path, c.token, ""); got != c.want {
			t.Errorf("%s %s: %d %s, want %d", c.method, c.path, got, body, c.want)
		}
	}
	n.Dial(transport.TCP).Expect(lab.Call(load.User(7), "private", lab.Driver), 404, 141)
}
