package lab

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// Core plays the IMS core and every handset behind it, on one loopback port. It
// forwards what is addressed to a routed PSI, as a stateless proxy, and hands the
// rest to a [Leg] for each Call-ID.
type Core struct {
	Addr    netip.AddrPort
	Network transport.Network // of the requests that it starts or forwards
	Timeout time.Duration     // bounds each wait
	// Proxy, if set, gets every request of a leg, whatever its URI.
	Proxy netip.AddrPort

	udp     *net.UDPConn
	tcp     *net.TCPListener
	readers sync.WaitGroup

	mu       sync.Mutex
	closed   bool
	tape     *bytes.Buffer
	disturb  func(deliver func())
	routes   map[string]netip.AddrPort
	dialled  map[netip.AddrPort]*way
	streams  map[*way]bool
	legs     map[string]*Leg
	inboxes  map[string]chan *Leg
	forwards map[string]*way // by the Via that the core has added
}

// way is a connection, or the address of a datagram's sender.
type way struct {
	conn net.Conn
	addr netip.AddrPort
}

// ListenCore starts a core on a free port, for both UDP and TCP.
func ListenCore(network transport.Network) (*Core, error) {
	return ListenCoreAt(network, netip.AddrFrom4([4]byte{127, 0, 0, 1}))
}

// ListenCoreAt is ListenCore at another loopback address, which it also sends from.
func ListenCoreAt(network transport.Network, addr netip.Addr) (*Core, error) {
	c := &Core{
		Network: network, Timeout: 15 * time.Second, disturb: func(deliver func()) { deliver() },
		routes: map[string]netip.AddrPort{}, dialled: map[netip.AddrPort]*way{}, streams: map[*way]bool{},
		legs: map[string]*Leg{}, inboxes: map[string]chan *Leg{}, forwards: map[string]*way{},
	}
	var err error
	for range 100 {
		if c.tcp, err = net.ListenTCP("tcp", &net.TCPAddr{IP: addr.AsSlice()}); err != nil {
			break
		}
		c.Addr = c.tcp.Addr().(*net.TCPAddr).AddrPort()
		c.Addr = netip.AddrPortFrom(c.Addr.Addr().Unmap(), c.Addr.Port())
		if c.udp, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(c.Addr)); err == nil {
			_ = c.udp.SetReadBuffer(4 << 20)
			c.readers.Go(c.readDatagrams)
			c.readers.Go(c.accept)
			return c, nil
		}
		_ = c.tcp.Close()
	}
	return nil, err
}

// URI returns the core's URI, for core.next_hop.
func (c *Core) URI() string { return fmt.Sprintf("sip:%s;transport=%s", c.Addr, c.Network) }

// Route sends the requests for PSIs to a node.
func (c *Core) Route(node netip.AddrPort, psis ...string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, psi := range psis {
		c.routes[psi] = node
	}
}

// Disturb puts f in the way of every datagram. It may deliver it late, twice or never.
func (c *Core) Disturb(f func(deliver func())) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.disturb = f
}

// Record starts to keep every message that comes. The function returns them.
func (c *Core) Record() func() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.tape = &bytes.Buffer{}
	return func() string {
		c.mu.Lock()
		defer c.mu.Unlock()
		return c.tape.String()
	}
}

// RefuseTCP closes the core's TCP port.
func (c *Core) RefuseTCP() { _ = c.tcp.Close() }

// Disconnect closes every connection, and waits until the nodes have done so too.
func (c *Core) Disconnect() {
	for deadline := time.Now().Add(c.Timeout); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		c.mu.Lock()
		left := len(c.streams)
		for w := range c.streams {
			_ = w.conn.(*net.TCPConn).CloseWrite()
		}
		if c.mu.Unlock(); left == 0 {
			return
		}
	}
}

// Close stops the core.
func (c *Core) Close() {
	c.mu.Lock()
	c.closed = true
	for w := range c.streams {
		_ = w.conn.Close()
	}
	c.mu.Unlock()
	_, _ = c.udp.Close(), c.tcp.Close()
	c.readers.Wait()
}

func (c *Core) disturbed(deliver func()) {
	c.mu.Lock()
	disturb := c.disturb
	c.mu.Unlock()
	disturb(deliver)
}

func (c *Core) readDatagrams() {
	for buf := make([]byte, 1<<16); ; {
		n, from, err := c.udp.ReadFromUDPAddrPort(buf)
		if err != nil {
			return
		}
		if m := (&Message{}); m.Scan(bytes.Clone(buf[:n]), parse.Limits{}) == nil {
			c.disturbed(func() { c.dispatch(m, &way{addr: from}) })
		}
	}
}

func (c *Core) accept() {
	for {
		conn, err := c.tcp.Accept()
		if err != nil {
			return
		}
		c.mu.Lock()
		c.adopt(&way{conn: conn})
		c.mu.Unlock()
	}
}

func (c *Core) adopt(w *way) {
	if c.closed {
		_ = w.conn.Close()
		return
	}
	c.streams[w] = true
	c.readers.Go(func() {
		client := NewClient(w.conn, transport.TCP)
		client.Timeout = time.Hour
		for m, err := client.Receive(); err == nil; m, err = client.Receive() {
			c.dispatch(m, w)
		}
		client.Close()
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.streams, w)
		delete(c.dialled, w.addr)
	})
}

// wayTo returns nil if the node cannot be reached.
func (c *Core) wayTo(node netip.AddrPort) *way {
	if c.Network == transport.UDP {
		return &way{addr: node}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.dialled[node] == nil {
		conn, err := net.DialTCP("tcp", &net.TCPAddr{IP: c.Addr.Addr().AsSlice()}, net.TCPAddrFromAddrPort(node))
		if err != nil {
			return nil
		}
		c.dialled[node] = &way{conn: conn, addr: node}
		c.adopt(c.dialled[node])
	}
	return c.dialled[node]
}

// send reports no error: what is not sent shows as an answer that never comes.
func (c *Core) send(w *way, data []byte) {
	switch {
	case w == nil:
	case w.conn != nil:
		_, _ = w.conn.Write(data)
	default:
		c.disturbed(func() { _, _ = c.udp.WriteToUDPAddrPort(data, w.addr) })
	}
}

func (c *Core) via(branch string) string {
	return fmt.Sprintf("SIP/2.0/%s %s;branch=%s;rport", strings.ToUpper(string(c.Network)), c.Addr, branch)
}

func (c *Core) dispatch(m *Message, from *way) {
	var top parse.Envelope
	_ = top.Scan(&m.Message)
	branch, uri, callID := string(top.Via.Branch), string(m.RequestURI()), m.Header("Call-ID")
	start, rest, _ := bytes.Cut(m.Bytes(), []byte("\r\n"))

	c.mu.Lock()
	if c.tape != nil {
		c.tape.Write(m.Bytes())
	}
	back, node, leg := c.forwards[branch], c.routes[uri], c.legs[callID]
	if node.IsValid() {
		c.forwards[branch+".core"] = from
	} else if leg == nil && !m.IsResponse() && len(top.To.Tag) == 0 && m.Method() != parse.Cancel {
		leg = c.newLeg(callID)
		leg.answer(m, from)
		defer func(inbox chan *Leg) { inbox <- leg }(c.inbox(uri))
	}
	c.mu.Unlock()

	switch {
	case back != nil:
		_, rest, _ = bytes.Cut(rest, []byte("\r\n"))
		c.send(back, fmt.Appendf(nil, "%s\r\n%s", start, rest))
	case node.IsValid():
		rest = bytes.Replace(rest, []byte("Route: <"+c.URI()+";lr>\r\n"), nil, 1)
		c.send(c.wayTo(node), fmt.Appendf(nil, "%s\r\nVia: %s\r\n%s", start, c.via(branch+".core"), rest))
	case leg != nil:
		leg.receive(m, from)
	}
}

func (c *Core) inbox(identity string) chan *Leg {
	if c.inboxes[identity] == nil {
		c.inboxes[identity] = make(chan *Leg, 1<<12)
	}
	return c.inboxes[identity]
}

// Inbox has the legs that nodes start towards a URI, in order.
func (c *Core) Inbox(uri string) <-chan *Leg {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.inbox(uri)
}

// Incoming waits for the next of those.
func (c *Core) Incoming(uri string) (*Leg, error) {
	select {
	case leg := <-c.Inbox(uri):
		return leg, nil
	case <-time.After(c.Timeout):
		return nil, errors.New("nothing has come for " + uri)
	}
}
