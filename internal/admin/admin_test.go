package admin_test

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/tocsin-mcx/tocsin/internal/admin"
	"github.com/tocsin-mcx/tocsin/internal/explain"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func TestRoutesNeedTheToken(t *testing.T) {
	n := nodetest.NewSite(t).Start()
	for _, route := range []string{
		"GET /v1/status", "GET /v1/bindings", "DELETE /v1/bindings", "GET /v1/calls", "DELETE /v1/calls/1", "POST /v1/ambient/release",
		"GET /v1/refusals", "POST /v1/explain", "POST /v1/reload", "GET /v1/other", "GET /debug/pprof/heap",
	} {
		method, path, _ := strings.Cut(route, " ")
		for _, token := range []string{"", "wrong", n.AdminToken[1:]} {
			if status, _ := n.HTTP(method, path, token, ""); status != 401 {
				t.Errorf("%s: %d", route, status)
			}
		}
	}
	for _, path := range []string{"/", "/healthz", "/readyz", "/metrics"} {
		if status, _ := n.HTTP("GET", path, "", ""); status != 200 {
			t.Errorf("%s: %d", path, status)
		}
	}
}

func TestBadInput(t *testing.T) {
	n := nodetest.NewSite(t).Start()
	for _, c := range []struct {
		route, body string
		status      int
	}{
		{"GET /v1/refusals?warnng=1", "", 400}, {"GET /v1/refusals?limit=0", "", 400}, {"GET /v1/refusals?cursor=x", "", 400}, {"GET /v1/refusals?warning=x", "", 400}, {"GET /v1/refusals?id=ann", "", 400},
		{"POST /v1/explain", " \n", 400}, {"POST /v1/explain?as=ann", "x", 400}, {"POST /v1/explain?sender=ann", "x", 400},
		{"POST /v1/explain", strings.Repeat("x", 4<<20+1), 413},
	} {
		method, path, _ := strings.Cut(c.route, " ")
		if status, body := n.HTTP(method, path, n.AdminToken, c.body); status != c.status || !strings.HasPrefix(body, `{"error":"`) {
			t.Errorf("%s: %d %s", c.route, status, body)
		}
	}
}

func refusals(n *nodetest.Node, query string) []explain.Result {
	return nodetest.Get[admin.Refusals](n, "/v1/refusals?"+query).Refusals
}

func TestRefusalsHaveTheirReasons(t *testing.T) {
	core := nodetest.NewCore(t, transport.TCP)
	n := nodetest.NewSite(t).Behind(core.URI()).Start().LogOn(lab.Officer, lab.Trainee)
	core.Route(n.Addr(transport.TCP), lab.Originating)
	client, call := n.Dial(transport.UDP), lab.Call(lab.Trainee, "private", lab.Dispatcher)
	client.Expect(lab.Call(lab.Driver, "private", lab.Officer), 404, 141)
	client.Expect(call, 403, 107)
	client.Expect(lab.Authorise(lab.Sensor, n.Token(lab.Sensor)+"x"), 403, 101)
	nodetest.Eventually(t, "the refusal is kept", func() bool { return len(refusals(n, "")) == 3 })
	// The terminating function refuses this, two hops within the node.
	core.Place(lab.Call(lab.Officer, "private", lab.Dispatcher)).Settles(480, 146)
	n.LogOn(lab.Driver)

	var got []string
	for _, r := range refusals(n, "") {
		got = append(got, fmt.Sprint(r.Status, "/", r.Warning, " ", r.User, " ", r.Where(), ": ", r.Reason, "; ", r.Note))
	}
	nodetest.Equal(t, len(got), 4)
	nodetest.Contains(t, got[0], "480/146 sip:officer@lab.example TS 24.379 11.1.1.3.2 step 3", "sip:dispatcher@lab.example")
	nodetest.Contains(t, got[1], "403/101", "signature")
	nodetest.Contains(t, got[2], "403/107 sip:trainee@lab.example TS 24.379 11.1.1.3.1.1 step 10: allow-private-call is false")
	nodetest.Contains(t, got[3], "404/141", "step 4", "the tables have changed since")
	if _, body := n.HTTP("GET", "/v1/refusals", n.AdminToken, ""); strings.Contains(body, "eyJ") {
		t.Error("a token is shown")
	}
	for _, query := range []string{"warning=107", "id=" + lab.Trainee.ID(), "id=" + lab.Trainee.PublicIdentity(), "call_id=" + call.Header("Call-ID")} {
		if found := refusals(n, query); len(found) != 1 || found[0].Warning != 107 {
			t.Errorf("%s: %+v", query, found)
		}
	}
	first := nodetest.Get[admin.Refusals](n, "/v1/refusals?limit=3")
	nodetest.Equal(t, []int{len(first.Refusals), refusals(n, "cursor="+first.Next)[0].Warning}, []int{3, 141})

	nodetest.Contains(t, n.Metrics(),
		`tocsin_refusals_total{service="mcptt",status="403",warning="107"} 1`, `tocsin_refusals_total{service="mcptt",status="480",warning="146"} 1`,
		`tocsin_refusals_total{service="mcptt",status="403",warning="101"} 1`, `tocsin_requests_total{class="originating",outcome="refused"} 2`,
		`tocsin_bindings{service="mcptt"} 3`, "tocsin_calls 0", "tocsin_store_up 1", `tocsin_queue_depth{queue="slow"}`, `tocsin_drops_total{cause="kernel"} 0`)
	if strings.Contains(n.Metrics(), `tocsin_latency_seconds_count{path="warning"} 0`) {
		t.Error("no latency is sampled")
	}
}

func TestFloodLeavesTheRareRefusalAndTheLast(t *testing.T) {
	n := nodetest.NewSite(t).Start().LogOn(lab.Trainee)
	client := n.Dial(transport.TCP)
	client.Expect(lab.Call(lab.Trainee, "private", lab.Dispatcher), 403, 107)
	var last lab.Request
	for range 3000 {
		last = lab.Call(lab.Stranger, "private", lab.Officer)
		client.Expect(last, 404, 141)
	}
	nodetest.Equal(t, len(refusals(n, "warning=107")), 1)
	nodetest.Equal(t, refusals(n, "limit=1")[0].CallID, last.Header("Call-ID"))
	nodetest.Contains(t, n.Metrics(), `warning="141"} 3000`)
}

// The ring's memory holds 68 of these, and no entry may outlast its bytes.
func TestLargeRefusalsWrapRound(t *testing.T) {
	n := nodetest.NewSite(t).Start()
	client := n.Dial(transport.TCP)
	for i := range 100 {
		client.Expect(lab.Call(lab.Stranger, "private", lab.Officer).Set(fmt.Sprint("Call-ID: ", i)).Add("X: "+strings.Repeat("y", 59_000)), 404, 141)
	}
	found := refusals(n, "")
	for i, r := range found {
		nodetest.Equal(t, r.CallID+r.Note, fmt.Sprint(99-i))
	}
	nodetest.Equal(t, len(found)/10, 6)
}

func TestMetricsPassPrometheusLint(t *testing.T) {
	n := nodetest.NewSite(t).Start()
	n.Dial(transport.UDP).Expect(lab.Call(lab.Stranger, "private", lab.Officer), 404, 141)
	problems, err := promlint.New(strings.NewReader(n.Metrics())).Lint()
	nodetest.Must(t, err)
	nodetest.Equal(t, problems, nil)
	docs, err := os.ReadFile("../../docs/admin.md")
	nodetest.Must(t, err)
	for _, match := range regexp.MustCompile(`# TYPE (tocsin_\w+)`).FindAllStringSubmatch(n.Metrics(), -1) {
		if !bytes.Contains(docs, []byte("`"+match[1])) {
			t.Errorf("docs/admin.md lacks %s", match[1])
		}
	}
}

func TestTLS(t *testing.T) {
	site := nodetest.NewSite(t).Replace(lab.ConfigFile, "admin:\n", "admin:\n  cert_file: node.crt\n  key_file: node.key\n")
	first, second := nodetest.NewAuthority(t), nodetest.NewAuthority(t)
	first.Issue(site, "admin.example")
	n := site.Start()
	get := func(a *nodetest.Authority) error {
		client := &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{RootCAs: a.Pool(), ServerName: "admin.example"}}
		request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, "https://"+n.AdminAddr+"/readyz", nil)
		response, err := client.RoundTrip(request)
		if err == nil {
			err = response.Body.Close()
		}
		return err
	}
	nodetest.Must(t, get(first))
	second.Issue(site, "admin.example")
	n.Reloads()
	nodetest.Must(t, get(second))
	nodetest.Contains(t, fmt.Sprint(get(first)), "unknown authority")
}

func TestRefusalStaysWithItsUser(t *testing.T) {
	n := nodetest.NewSite(t).Start().LogOn(lab.Trainee)
	client := n.Dial(transport.TCP)
	client.Expect(lab.Call(lab.Trainee, "private", lab.Dispatcher), 403, 107)
	// The officer takes over the radio.
	client.Expect(lab.Authorise(lab.Officer, n.Token(lab.Officer)).Set("P-Asserted-Identity: <"+lab.Trainee.PublicIdentity()+">"), 200, 0)
	nodetest.Equal(t, []int{len(refusals(n, "id="+lab.Trainee.ID())), len(refusals(n, "id="+lab.Officer.ID()))}, []int{1, 0})
}
