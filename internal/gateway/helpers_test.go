package gateway_test

import (
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"go.uber.org/goleak"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func TestMain(m *testing.M) {
	sip.SetTimers(100*time.Millisecond, 800*time.Millisecond, time.Second)
	goleak.VerifyTestMain(m, goleak.IgnoreCurrent())
}

const (
	ourGateway, theirGateway = "sip:gateway@lab.example", "sip:gateway@north.example"
	ourData, ourVoice        = "sip:in-data@lab.example", "sip:in-voice@lab.example"
	ourControl               = "sip:in-control@lab.example"
	theirData, theirVoice    = "sip:mcdata-term@north.example", "sip:mcptt-term@north.example"

	crew lab.User = "crew@north.example"
)

// withGateway gives a lab site a gateway, and routes to north.example.
func withGateway(site *nodetest.Site, lines ...string) *nodetest.Site {
	return site.Replace(lab.ConfigFile, "  routes:\n", "  routes:\n    north.example: {controlling: 'sip:mcdata-ctrl@north.example', terminating: '"+theirData+"'}\n").
		Configure("    north.example: {terminating: '"+theirVoice+"'}", "gateway:", "  uri: "+ourGateway, "  domains: [lab.example, ims.example]",
			fmt.Sprintf("  entry_points: {%q: %q, %q: %q, %q: %q}", ourData, lab.DataTerminating, ourVoice, lab.Terminating, ourControl, lab.DataControl)).
		Configure(lines...)
}

// border is a node with a gateway at 127.0.0.2, its core at 127.0.0.1, and a
// partner at 127.0.0.3 whose every byte the test sees.
type border struct {
	*nodetest.Node
	core, north *nodetest.Core
	received    func() string
}

func newBorder(t *testing.T, network transport.Network, partner string, edits ...func(*nodetest.Site)) *border {
	b := &border{core: nodetest.NewCore(t, network), north: nodetest.NewCoreAt(t, network, "127.0.0.3")}
	site := withGateway(nodetest.NewSite(t).Behind(b.core.URI()), "  http_listen: 127.0.0.2:0", "  partners:",
		fmt.Sprintf("    - {name: north, domains: [north.example], next_hop: %q, trusted: [127.0.0.3], %s}", b.north.URI(), partner))
	site.Replace(lab.ConfigFile, "p://127.0.0.1:0", "p://127.0.0.2:0")
	for _, edit := range edits {
		edit(site)
	}
	b.Node, b.received = site.Start().LogOn(lab.Users...).LogOnData(lab.DataUsers...), b.north.Record()
	b.core.Proxy, b.north.Proxy = b.Addr(network), b.Addr(network)
	return b
}

// fromNorth returns what the partner's controlling function sends to a user of ours.
func fromNorth(sender, recipient lab.User) lab.Request {
	return lab.ShortData(sender, "one-to-one", "Hello").Without(lab.ListType).To(ourData).Set("P-Asserted-Identity: <" + theirGateway + ">").
		WithParams(lab.Wrapped("mcptt-request-uri", "mcpttURI", recipient.ID())).Naming(sender).AsData()
}

func refused(t *testing.T, core *nodetest.Core, r lab.Request, status, warning int) {
	t.Helper()
	if code, _ := core.Place(r).Hears(status).Warning(); code != warning {
		t.Errorf("warning %d, want %d", code, warning)
	}
}

type fetched struct {
	StatusCode int
	Header     http.Header // and the trailer
}

// fetch makes a request through a proxy, from a loopback address.
func fetch(t *testing.T, from, proxy, method, location string) (*fetched, string, error) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, location, nil)
	nodetest.Must(t, err)
	request.Header.Set("X-Forwarded-For", "10.1.2.3")
	request.Header.Set("X-Via-Host", "edge.inner.test")
	dialer := &net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(from)}}
	client := &http.Transport{DialContext: dialer.DialContext, DisableKeepAlives: true}
	if proxy != "" {
		client.Proxy = http.ProxyURL(&url.URL{Scheme: "http", Host: proxy})
	}
	response, err := client.RoundTrip(request)
	if err != nil {
		return nil, "", err
	}
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	maps.Copy(response.Header, response.Trailer)
	return &fetched{response.StatusCode, response.Header}, string(content), err
}
