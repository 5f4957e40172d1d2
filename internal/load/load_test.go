package load_test

import (
	"bytes"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func run(t *testing.T, o load.Options) *load.Result {
	t.Helper()
	o.Duration, o.Window = time.Minute, 8
	if o.Timeout == 0 {
		o.Timeout = 20 * time.Second
	}
	result, err := load.Run(t.Context(), o)
	nodetest.Must(t, err)
	return result
}

func TestEveryRequestIsCheckedAndAcknowledged(t *testing.T) {
	nodetest.EachNetwork(t, func(t *testing.T, network transport.Network) {
		site := nodetest.NewSite(t)
		nodetest.Must(t, load.AddUsers(site.Site, 50))
		n := site.Start()
		nodetest.Must(t, load.LogOn(site.Site, n.Endpoint(network), 50))
		for _, o := range []load.Options{{Work: load.Unknown(), Connections: 3}, {Work: load.NotListed(50), Rate: 2000}} {
			o.Target, o.Requests = n.Endpoint(network), 100
			if result := run(t, o); result.Err() != nil || result.Right != 100 || result.Latency(100) <= 0 {
				t.Errorf("%+v: %v", result.Counts, result.Err())
			}
		}
		nodetest.Eventually(t, "every ACK has come", func() bool { return n.Stats().Received == 50+2*200 })
	})
}

// relay passes datagrams to a node, and the node's responses back through edit.
func relay(t *testing.T, edit func([]byte) []byte) transport.Endpoint {
	node := nodetest.NewSite(t).Start().Endpoint(transport.UDP).Addr
	sockets, err := transport.ListenUDP(netip.MustParseAddrPort("127.0.0.1:0"), 1)
	nodetest.Must(t, err)
	t.Cleanup(func() { _ = sockets[0].Close() })
	go func() {
		var generator netip.AddrPort
		for reader := transport.NewReader(); ; {
			datagrams, err := reader.Read(sockets[0])
			if err != nil {
				return
			}
			for _, d := range datagrams {
				if d.Path.Peer != node {
					generator, d.Path.Peer = d.Path.Peer, node
				} else if d.Path.Peer, d.Data = generator, edit(d.Data); d.Data == nil {
					continue
				}
				_ = sockets[0].Send(d)
			}
		}
	}()
	return transport.Endpoint{Network: transport.UDP, Addr: sockets[0].Addr()}
}

func TestWrongResponsesAreNoticed(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{"404 Not", "403 Not", "status"},
		{"user unknown", "user known", "Warning"},
		{"z9hG4bKs", "z9hG4bKx", "Via"},
		{"Via: SIP/2.0/TCP ue", "X: ", "Via"},
		{";tag=f", ";tag=g", "From"},
		{"example>;tag=", "example>;x=", "tag"},
		{"CSeq: 1", "CSeq: 2", "CSeq"},
	} {
		target := relay(t, func(data []byte) []byte { return bytes.ReplaceAll(data, []byte(c.old), []byte(c.new)) })
		result := run(t, load.Options{Target: target, Work: load.Unknown(), Requests: 3})
		if result.Wrong != 3 || !strings.Contains(result.Err().Error(), c.want) {
			t.Errorf("%q: %+v, %v", c.new, result.Counts, result.Err())
		}
	}
}

func TestLostResponsesAreNoticed(t *testing.T) {
	target := relay(t, func([]byte) []byte { return nil })
	if result := run(t, load.Options{Target: target, Work: load.Unknown(), Requests: 3, Timeout: 50 * time.Millisecond}); result.Lost != 3 || result.Err() == nil {
		t.Errorf("%+v", result.Counts)
	}
}

// A stall must show in the requests that came due during it, not in one alone.
func TestFixedRateKeepsSendingThroughAStall(t *testing.T) {
	const stall = 400 * time.Millisecond
	var stalled atomic.Bool
	target := relay(t, func(data []byte) []byte {
		if !stalled.Swap(true) {
			time.Sleep(stall)
		}
		return data
	})
	result := run(t, load.Options{Target: target, Work: load.Unknown(), Requests: 30, Rate: 300})
	if result.Err() != nil || result.Latency(10) < stall/2 {
		t.Errorf("p10 %v: %v", result.Latency(10), result.Err())
	}
}
