package pipeline_test

import (
	"log/slog"
	"net"
	"net/netip"
	"testing"

	"go.uber.org/goleak"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func TestMain(m *testing.M) {
	// Package ants starts a pool of its own, for the life of the process.
	goleak.VerifyTestMain(m, goleak.IgnoreCurrent())
}

// server is a bare pipeline for the lab site, on which nobody is logged on.
type server struct {
	*pipeline.Pipeline
	t *testing.T
}

func serve(t *testing.T, config pipeline.Config) *server {
	config.State, config.Log = nodetest.NewSite(t).Load().NewState(), slog.New(slog.DiscardHandler)
	if config.Trusted == nil {
		config.Trusted = []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32"), netip.MustParsePrefix("::1/128")}
	}
	p, err := pipeline.New(config)
	nodetest.Must(t, err)
	t.Cleanup(p.Close)
	return &server{Pipeline: p, t: t}
}

func (s *server) listen(network transport.Network, address string) transport.Endpoint {
	at, err := s.Listen(transport.Endpoint{Network: network, Addr: netip.MustParseAddrPort(address)})
	nodetest.Must(s.t, err)
	return at
}

func (s *server) dial(network transport.Network) *nodetest.Client {
	return nodetest.Dial(s.t, s.listen(network, "127.0.0.1:0"))
}

// dialFrom connects from another loopback address, where the system has one.
func dialFrom(t *testing.T, from string, to transport.Endpoint) *nodetest.Client {
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(from)}}
	if to.Network == transport.UDP {
		dialer.LocalAddr = &net.UDPAddr{IP: net.ParseIP(from)}
	}
	conn, err := dialer.DialContext(t.Context(), string(to.Network), to.Addr.String())
	if err != nil {
		t.Skipf("cannot send from %s: %v", from, err)
	}
	return nodetest.Adopt(t, lab.NewClient(conn, to.Network))
}

// unknownCall draws 404 with warning 141.
func unknownCall() lab.Request { return lab.Call(lab.Stranger, "private", lab.Officer) }

// controlledCall is admitted without a binding.
func controlledCall() lab.Request {
	return unknownCall().To(lab.PrivateControl).Naming("crew@south.example")
}
