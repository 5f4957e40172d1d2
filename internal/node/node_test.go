package node_test

import (
	"bytes"
	"log/slog"
	"net/http"
	"runtime"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/node"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m, goleak.IgnoreCurrent()) }

func TestScenes(t *testing.T) {
	nodetest.EachNetwork(t, func(t *testing.T, network transport.Network) {
		n := nodetest.NewSite(t).Start()
		client := n.Dial(network)
		for _, scene := range n.Scenes() {
			client.Expect(scene.Request, scene.Status, scene.Warning)
		}
	})
}

func TestRetransmittedPublishGetsItsFirstResponse(t *testing.T) {
	n := nodetest.NewSite(t).Start()
	client, publish := n.Dial(transport.UDP), lab.Authorise(lab.Officer, n.Token(lab.Officer))
	client.Post(publish, publish)
	first, second := client.ExpectNext(200, 0), client.ExpectNext(200, 0)
	if !bytes.Equal(first.Bytes(), second.Bytes()) || first.Header("SIP-ETag") == "" || first.Header("Expires") != "4294967295" {
		t.Errorf("%s%s", first.Bytes(), second.Bytes())
	}
}

func TestFinishedTransactionsNeedNoGoroutine(t *testing.T) {
	n := nodetest.NewSite(t).Configure("limits: {slow_workers: 4}").Start()
	client, token := n.Dial(transport.UDP), n.Token(lab.Officer)
	before := runtime.NumGoroutine()
	for range 300 {
		client.Expect(lab.Authorise(lab.Officer, token), 200, 0)
	}
	if grown := runtime.NumGoroutine() - before; grown > 20 {
		t.Errorf("%d more goroutines", grown)
	}
}

func TestTransactionLimit(t *testing.T) {
	n := nodetest.NewSite(t).Configure("limits: {transactions: 1}").Start()
	client := n.Dial(transport.UDP)
	client.Expect(lab.Authorise(lab.Officer, n.Token(lab.Officer)), 200, 0)
	if client.Expect(lab.Authorise(lab.Driver, n.Token(lab.Driver)), 500, 0).Header("Retry-After") == "" {
		t.Error("no Retry-After")
	}
	client.Expect(lab.Call(lab.Driver, "private", lab.Officer), 404, 141)
}

func TestConfiguredLimitsApply(t *testing.T) {
	n := nodetest.NewSite(t).Configure("limits: {message_bytes: 2000, resource_list_entries: 1}").Start().LogOn(lab.Officer)
	client, call := n.Dial(transport.UDP), lab.Call(lab.Officer, "first-to-answer", lab.Driver, lab.Sensor)
	client.Expect(call, 400, 0)
	client.Expect(call.Add("X: "+strings.Repeat("x", 1000)), 513, 0)
}

func TestTakenPortStopsTheStart(t *testing.T) {
	running := nodetest.NewSite(t).Start()
	site := nodetest.NewSite(t).Replace(lab.ConfigFile, "tcp://127.0.0.1:0", running.Endpoint(transport.TCP).String())
	if _, err := node.Start(t.Context(), site.Load(), slog.New(slog.DiscardHandler), nil); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Errorf("%v", err)
	}
}

func TestAdminRoutes(t *testing.T) {
	n := nodetest.NewSite(t).Start()
	for _, c := range []struct {
		path, token string
		want        int
	}{
		{"/healthz", "", 200},
		{"/readyz", "", 200},
		{"/debug/pprof/", "", 401},
		{"/debug/pprof/heap", n.AdminToken + "x", 401},
		{"/debug/pprof/heap", n.AdminToken, 200},
		{"/v1/anything", "", 401},
	} {
		if got, _ := n.HTTP(http.MethodGet, c.path, c.token, ""); got != c.want {
			t.Errorf("%s: %d, want %d", c.path, got, c.want)
		}
	}
	if _, body := n.HTTP(http.MethodGet, "/debug/pprof/goroutine?debug=1", n.AdminToken, ""); !strings.Contains(body, "receiveDatagrams") {
		t.Errorf("not a profile of the node: %s", body)
	}
	open := nodetest.NewSite(t).Replace(lab.ConfigFile, "token_file: admin.token", "").Start()
	if got, _ := open.HTTP(http.MethodGet, "/debug/pprof/", " ", ""); got != 401 {
		t.Errorf("without a token file: %d", got)
	}
}
