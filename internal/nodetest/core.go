package nodetest

import (
	"errors"
	"net/netip"
	"strings"
	"syscall"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// Core is a [lab.Core] that ends the test when it fails.
type Core struct {
	*lab.Core
	t testing.TB
}

// NewCore runs a core until the test ends.
func NewCore(t testing.TB, network transport.Network) *Core {
	t.Helper()
	return NewCoreAt(t, network, "127.0.0.1")
}

// NewCoreAt is NewCore at another loopback address. It skips the test on a system
// that has only one.
func NewCoreAt(t testing.TB, network transport.Network, addr string) *Core {
	t.Helper()
	core, err := lab.ListenCoreAt(network, netip.MustParseAddr(addr))
	if errors.Is(err, syscall.EADDRNOTAVAIL) {
		t.Skipf("this system does not have the address %s", addr)
	}
	Must(t, err)
	t.Cleanup(core.Close)
	return &Core{Core: core, t: t}
}

// Behind makes a URI the site's next hop.
func (s *Site) Behind(nextHop string) *Site {
	s.t.Helper()
	return s.Replace(lab.ConfigFile, lab.NextHop, nextHop)
}

// Addr returns where the node serves a network.
func (n *Node) Addr(network transport.Network) netip.AddrPort { return n.Endpoint(network).Addr }

// Leg is a [lab.Leg] that ends the test when it fails.
type Leg struct {
	*lab.Leg
	t testing.TB
}

// Place sends an initial request.
func (c *Core) Place(r lab.Request) *Leg { return &Leg{Leg: c.Core.Place(r), t: c.t} }

// At waits for a request to a URI.
func (c *Core) At(uri string) *Leg {
	c.t.Helper()
	leg, err := c.Incoming(uri)
	Must(c.t, err)
	return &Leg{Leg: leg, t: c.t}
}

// Ringing waits for a request to a user's handset.
func (c *Core) Ringing(u lab.User) *Leg {
	c.t.Helper()
	return c.At(u.PublicIdentity())
}

func (l *Leg) next() *lab.Message {
	l.t.Helper()
	m, err := l.Next()
	Must(l.t, err)
	return m
}

// Gets returns the next message, which must be a request with the method.
func (l *Leg) Gets(method string) *lab.Message {
	l.t.Helper()
	m := l.next()
	if m.IsResponse() || string(m.MethodName()) != method {
		l.t.Fatalf("want %s, got:\n%s", method, m.Bytes())
	}
	return m
}

// GetsBoth takes two requests, in either order, and returns that with the first method.
func (l *Leg) GetsBoth(method, other string) *lab.Message {
	l.t.Helper()
	m, second := l.next(), l.next()
	if string(m.MethodName()) != method {
		m, second = second, m
	}
	if string(m.MethodName()) != method || string(second.MethodName()) != other {
		l.t.Fatalf("want %s and %s, got:\n%s\n%s", method, other, m.Bytes(), second.Bytes())
	}
	return m
}

// Takes is Gets, and answers 200.
func (l *Leg) Takes(method string) *lab.Message {
	l.t.Helper()
	m := l.Gets(method)
	l.Send(l.Reply(m, 200))
	return m
}

// Hears returns the next response, which must have the status. It passes over
// provisional ones that do not.
func (l *Leg) Hears(status int) *lab.Message {
	l.t.Helper()
	m := l.next()
	for m.IsResponse() && m.Status() < 200 && m.Status() != status {
		m = l.next()
	}
	if m.Status() != status {
		l.t.Fatalf("want status %d, got:\n%s", status, m.Bytes())
	}
	return m
}

// Settles is Hears for the final response to an INVITE, which it acknowledges.
func (l *Leg) Settles(status, warning int) *lab.Message {
	l.t.Helper()
	m := l.Hears(status)
	if code, _ := m.Warning(); code != warning {
		l.t.Fatalf("want warning %d, got:\n%s", warning, m.Bytes())
	}
	l.Send(l.Ack(m))
	return m
}

// Asks sends a request in the dialog, and returns its response.
func (l *Leg) Asks(r lab.Request, status int) *lab.Message {
	l.t.Helper()
	l.Send(r)
	m := l.Hears(status)
	if r.Method == "INVITE" {
		l.Send(l.Ack(m))
	}
	return m
}

// Says responds to the first request, without a body.
func (l *Leg) Says(status int, headers ...string) { l.Send(l.Reply(l.First, status).Add(headers...)) }

// PicksUp answers the INVITE, and waits for the ACK.
func (l *Leg) PicksUp(headers ...string) {
	l.t.Helper()
	l.Send(l.Reply(l.First, 200).Add(headers...).With(lab.Answer))
	l.Gets("ACK")
}

// Declines refuses the INVITE, and waits for the ACK.
func (l *Leg) Declines(status int, headers ...string) {
	l.t.Helper()
	l.Says(status, headers...)
	l.Gets("ACK")
}

// IsCancelled takes a CANCEL, ends the INVITE, and returns the CANCEL.
func (l *Leg) IsCancelled() *lab.Message {
	l.t.Helper()
	cancel := l.Takes("CANCEL")
	l.Declines(487)
	return cancel
}

// HangsUp sends a BYE, which the others must get.
func (l *Leg) HangsUp(others ...*Leg) {
	l.t.Helper()
	l.Send(l.Request("BYE"))
	for _, other := range others {
		other.Takes("BYE")
	}
	l.Hears(200)
}

// IsQuiet shows that nothing has been sent to the leg, by asking the node
// something in its dialog.
func (l *Leg) IsQuiet() {
	l.t.Helper()
	l.Send(l.Request("OPTIONS"))
	if m := l.next(); !m.IsResponse() || !strings.HasSuffix(m.Header("CSeq"), "OPTIONS") {
		l.t.Fatalf("unexpected message:\n%s", m.Bytes())
	}
}

// Settled waits until the node holds nothing of any call.
func (n *Node) Settled() {
	n.t.Helper()
	defer func() {
		if n.t.Failed() {
			n.t.Logf("the node holds %+v", n.Stats())
		}
	}()
	Eventually(n.t, "the node holds nothing of a call", func() bool {
		s := n.Stats()
		return s.Bridges+s.Dialogs+s.Transactions+s.MediaPorts+s.Lanes == 0
	})
}
