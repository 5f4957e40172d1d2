package lab

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// Leg is a handset's end of one Call-ID. It sends nothing by itself, but for its
// last answer to a request that is repeated, and the ACK to a response that is.
type Leg struct {
	// First is the request that began an incoming leg.
	First *Message
	// Sent is the one that began an outgoing leg.
	Sent Request

	core     *Core
	callID   string
	messages chan *Message

	mu            sync.Mutex
	local, remote string
	target        string
	cseq          int
	back          *way              // of the latest request
	seen          map[string]int    // by the message's bytes
	answers       map[string]func() // by the CSeq of what they answer
}

func (c *Core) newLeg(callID string) *Leg {
	l := &Leg{core: c, callID: callID, messages: make(chan *Message, 64), seen: map[string]int{}, answers: map[string]func(){}}
	c.legs[callID] = l
	return l
}

// Place sends an initial request to the node that has its PSI.
func (c *Core) Place(r Request) *Leg {
	l := c.Prepare(r)
	l.Send(l.Sent)
	return l
}

// Prepare is Place without the sending.
func (c *Core) Prepare(r Request) *Leg {
	c.mu.Lock()
	l := c.newLeg(r.Header("Call-ID"))
	c.mu.Unlock()
	l.local, l.remote, l.target, l.cseq = r.Header("From"), r.Header("To"), r.URI, 1
	l.Sent = r.Set("Via: " + c.via("z9hG4bK"+rand.Text()))
	if contact := r.Header("Contact"); contact != "" {
		l.Sent = l.Sent.Set("Contact: " + strings.Replace(contact, "127.0.0.1:5070", strings.TrimPrefix(c.URI(), "sip:"), 1))
	}
	return l
}

// Forget frees what the core keeps for its legs.
func (c *Core) Forget() {
	c.mu.Lock()
	defer c.mu.Unlock()
	clear(c.legs)
}

func uriIn(address string) string {
	_, rest, _ := strings.Cut(address, "<")
	uri, _, _ := strings.Cut(rest, ">")
	return uri
}

func (l *Leg) answer(first *Message, from *way) {
	l.First, l.back, l.target = first, from, uriIn(first.Header("Contact"))
	l.local, l.remote = first.Header("To")+";tag="+rand.Text()[:8], first.Header("From")
}

func (l *Leg) receive(m *Message, from *way) {
	l.mu.Lock()
	l.seen[string(m.Bytes())]++
	repeated, again := l.seen[string(m.Bytes())] > 1, l.answers[fmt.Sprint(m.IsResponse(), m.Header("CSeq"))]
	if !m.IsResponse() {
		l.back = from
	} else if m.Status() > 100 && m.Status() < 300 && m.Header("CSeq") == l.Sent.Header("CSeq") && m.Header("Contact") != "" {
		l.remote, l.target = m.Header("To"), uriIn(m.Header("Contact"))
	}
	l.mu.Unlock()
	switch {
	case repeated && again != nil:
		again()
	case !repeated && m.Status() != 100 && m != l.First:
		select {
		case l.messages <- m:
		default: // nobody reads this leg
		}
	}
}

// Copies returns how often a message has come.
func (l *Leg) Copies(m *Message) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.seen[string(m.Bytes())]
}

// Messages has what comes after the first request, without 100 and repeats.
func (l *Leg) Messages() <-chan *Message { return l.messages }

// Next waits for the next of those.
func (l *Leg) Next() (*Message, error) {
	select {
	case m := <-l.messages:
		return m, nil
	case <-time.After(l.core.Timeout):
		return nil, errors.New("nothing has come for " + l.callID)
	}
}

// OverTCP reports whether the latest request came on a connection.
func (l *Leg) OverTCP() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.back.conn != nil
}

func (l *Leg) contact() string {
	return "Contact: <sip:handset@" + strings.TrimPrefix(l.core.URI(), "sip:") + ">" + featureTags
}

// Reply returns the handset's response to a request.
func (l *Leg) Reply(m *Message, status int) Request {
	l.mu.Lock()
	defer l.mu.Unlock()
	response := m.Reply(status).Set("To: " + l.local)
	if status < 300 && (m.Method() == parse.Invite || string(m.MethodName()) == "UPDATE") {
		response = response.Add(l.contact())
	}
	return response
}

// Request returns the next request in the dialog.
func (l *Leg) Request(method string) Request {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cseq++
	return l.request(method, strconv.Itoa(l.cseq))
}

func (l *Leg) request(method, cseq string) Request {
	return Request{Method: method, URI: l.target, Headers: []string{
		"Via: " + l.core.via("z9hG4bK"+rand.Text()), "Max-Forwards: 69", "From: " + l.local, "To: " + l.remote,
		"Call-ID: " + l.callID, "CSeq: " + cseq + " " + method, l.contact(),
	}}
}

// Ack returns the ACK for a final response to an INVITE.
func (l *Leg) Ack(response *Message) Request {
	l.mu.Lock()
	defer l.mu.Unlock()
	number, _, _ := strings.Cut(response.Header("CSeq"), " ")
	ack := l.request("ACK", number).Set("To: " + response.Header("To"))
	if response.Status() >= 300 {
		if ack = ack.Set("Via: " + response.Header("Via")); response.Header("CSeq") == l.Sent.Header("CSeq") {
			ack.URI = l.Sent.URI
		}
	}
	return ack
}

// Send sends a request or a response.
func (l *Leg) Send(r Request) {
	c, data := l.core, r.Bytes()
	l.mu.Lock()
	to := l.back
	l.mu.Unlock()
	if r.Status == 0 {
		c.mu.Lock()
		node, routed := c.routes[r.URI]
		c.mu.Unlock()
		if _, rest, _ := strings.Cut(r.URI, "@"); !routed {
			hostPort, _, _ := strings.Cut(rest, ";")
			node, _ = netip.ParseAddrPort(hostPort)
		}
		to = c.wayTo(cmp.Or(c.Proxy, node))
	}
	send := func() { c.send(to, data) }
	if c.Network == transport.UDP && (r.Status != 0 || r.Method == "ACK") {
		l.mu.Lock()
		l.answers[fmt.Sprint(r.Status == 0, strings.Replace(r.Header("CSeq"), "ACK", "INVITE", 1))] = send
		l.mu.Unlock()
	}
	send()
}
