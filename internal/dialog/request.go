package dialog

import (
	"crypto/rand"
	"encoding/hex"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"sync"

	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// envelope is what a request has from its dialog, or from its lack of one.
type envelope struct {
	uri      string
	routes   []string
	from, to string // whole values, with their tags
	callID   string
	cseq     uint32
	way      *Way
	// hops are where to send it: the second if the first cannot be reached.
	hops [2]hop
}

// NewID returns text that nobody can foresee, fit for a tag, a branch or a URI.
func NewID() string {
	var random [10]byte
	var text [20]byte
	_, _ = rand.Read(random[:])
	hex.Encode(text[:], random[:])
	return string(text[:])
}

func newBranch() string { return "z9hG4bK" + NewID() }

// newEnvelope addresses an initial request.
func (*Layer) newEnvelope(m *Message, w *Way) envelope {
	e := envelope{
		uri: m.URI, from: "<" + AddressURI(m.Headers.Get("From")) + ">;tag=" + NewID(), to: "<" + m.URI + ">",
		callID: NewID() + NewID(), cseq: 1, way: w, hops: [2]hop{w.hop},
	}
	if w.route != "" {
		e.routes = []string{w.route}
	}
	return e
}

// appendHead appends a request up to its own header fields.
func (e *envelope) appendHead(dst []byte, method, via, to string) []byte {
	dst = append(append(append(append(dst, method...), ' '), e.uri...), " SIP/2.0\r\n"...)
	dst = appendField(dst, "Via", via)
	for _, route := range e.routes {
		dst = appendField(dst, "Route", route)
	}
	dst = appendField(appendField(appendField(dst, "From", e.from), "To", to), "Call-ID", e.callID)
	dst = strconv.AppendUint(append(dst, "CSeq: "...), uint64(e.cseq), 10)
	return append(append(append(dst, ' '), method...), "\r\n"...)
}

// appendTail appends what follows appendHead.
func appendTail(dst []byte, m *Message) []byte {
	if m.Headers.Get("Max-Forwards") == "" {
		dst = append(dst, "Max-Forwards: 70\r\n"...)
	}
	return m.appendRest(dst)
}

// maxDatagram is the size beyond which a request should take TCP (RFC 3261 18.1.1).
const maxDatagram = 1300

// way finds the peer for a request of a size, and calls then with it.
func (l *Layer) way(hops [2]hop, size int, then func(pipeline.Peer, error)) {
	first := hops[0]
	reach := func() {
		l.router.reach(first, func(peer pipeline.Peer, err error) {
			if err != nil && hops[1].host != "" {
				l.way([2]hop{hops[1]}, size, then)
			} else {
				then(peer, err)
			}
		})
	}
	if first.network != transport.UDP || size <= maxDatagram {
		reach()
		return
	}
	stream := first
	stream.network, stream.optional = transport.TCP, true
	l.router.reach(stream, func(peer pipeline.Peer, err error) {
		if err != nil {
			reach()
		} else {
			then(peer, nil)
		}
	})
}

// headSize is a little more than appendHead appends.
func (e *envelope) headSize() int {
	size := 180 + len(e.uri) + len(e.from) + len(e.to) + len(e.callID)
	for _, route := range e.routes {
		size += len(route) + len("Route: \r\n")
	}
	return size
}

func (l *Layer) via(w *Way, peer pipeline.Peer, branch string) string {
	via := "SIP/2.0/" + strings.ToUpper(string(peer.Network())) + " " + l.hostPort(w, l.pipeline.Local(peer.Network(), peer.Addr().Addr()), peer.Addr().Addr()) + ";branch=" + branch
	if !peer.Reliable() {
		via += ";rport"
	}
	return via
}

// URI returns a URI of this node with the user part, for the peer of a transaction.
func (t *ServerTx) URI(user string, w *Way) string {
	return t.back.layer.uri(user, w, t.back.peer.Network(), t.back.peer.Addr().Addr())
}

func (l *Layer) uri(user string, w *Way, network transport.Network, peer netip.Addr) string {
	local := l.pipeline.Local(network, peer)
	uri := "sip:" + user + "@" + l.hostPort(w, local, peer)
	if local.Network != transport.UDP {
		uri += ";transport=" + string(local.Network)
	}
	return uri
}

func (l *Layer) hostPort(w *Way, local transport.Endpoint, peer netip.Addr) string {
	if w.host != "" {
		return w.host + ":" + strconv.Itoa(int(local.Addr.Port()))
	}
	if local.Addr.Addr().IsUnspecified() {
		return netip.AddrPortFrom(facing(peer), local.Addr.Port()).String()
	}
	return local.Addr.String()
}

var facingCache sync.Map

// facing returns the address of this host that packets to a peer leave from.
// Connecting a UDP socket finds it, and sends nothing.
func facing(peer netip.Addr) netip.Addr {
	if addr, ok := facingCache.Load(peer); ok {
		return addr.(netip.Addr)
	}
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(peer, 5060)))
	if err != nil {
		return peer
	}
	defer conn.Close()
	addr := conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap().WithZone("")
	facingCache.Store(peer, addr)
	return addr
}
