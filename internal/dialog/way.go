package dialog

import (
	"net/netip"
	"strings"

	"github.com/tocsin-mcx/tocsin/pipeline"
)

// Way is where an initial request goes, and with it the rest of its dialog.
type Way struct {
	hop   hop
	route string // the value of Route, or ""
	// partner is set for a way out of the trust domain. Nothing takes a short cut
	// past its hop, and the node goes by host there, or else by its address.
	partner bool
	host    string
}

var (
	// Self leads to the node's own checks, which take the request's word.
	Self = &Way{hop: hop{self: true}}
	// Inward leads there too, for a request that came from outside.
	Inward = &Way{hop: hop{self: true, foreign: true}}
)

func newWay(nextHop string) *Way {
	w := &Way{}
	if w.hop, _ = hopOf(nextHop); nextHop != "" {
		if !strings.Contains(nextHop+";", ";lr;") {
			nextHop += ";lr"
		}
		w.route = "<" + nextHop + ">"
	}
	return w
}

// NodeWay returns the way to another node of the cluster, by its URI.
func NodeWay(uri string) *Way { return newWay(uri) }

// PartnerWay returns the way to a partner. Over TLS its certificate must have
// tlsName, or if that is "", the host of nextHop.
func PartnerWay(nextHop, tlsName, ownHost string) *Way {
	w := newWay(nextHop)
	w.hop.name, w.partner, w.host = tlsName, true, ownHost
	return w
}

// Core returns the way through the IMS core.
func (l *Layer) Core() *Way { return l.config().core }

// WayTo returns the way to another server's PSI: through the node's own gateway if
// that leads there, and else through the core.
func (l *Layer) WayTo(psi string) *Way {
	if l.config().Gateway.Leads([]byte(psi)) {
		return Self
	}
	return l.Core()
}

// URI returns a URI of this node with the user part, for the far end of a way.
func (l *Layer) URI(user string, w *Way) string {
	addr, err := netip.ParseAddr(w.hop.host)
	if err != nil {
		addr = netip.IPv4Unspecified()
	}
	return l.uri(user, w, w.hop.network, addr)
}

// WayBack returns the way to where a request from inside has come from.
func (l *Layer) WayBack(from pipeline.Peer) *Way {
	if from.IsSelf() {
		return Self
	}
	return l.Core()
}

// Subscribe sends a SUBSCRIBE, and returns its dialog at once, since a NOTIFY may
// overtake the response (RFC 6665 4.1.2.4). Call it in the loop.
func (l *Layer) Subscribe(loop *Loop, m *Message, w *Way, report func(*Message)) *Dialog {
	e := l.newEnvelope(m, w)
	d := l.open(&Dialog{loop: loop, id: dialogID{callID: e.callID}, way: w, local: e.from, remote: e.to, target: e.uri, localSeq: e.cseq, unanswered: true})
	l.send(loop, e, m, func(response *Message) {
		if response.Status/100 == 2 {
			d.meet(response.Headers.Get("To"), reversed(response.Headers.Items("Record-Route")), response)
		}
		report(response)
	})
	return d
}

// meet takes the far end of a subscription from the first message that it sends.
func (d *Dialog) meet(remote string, routes []string, m *Message) {
	if d.unanswered {
		d.unanswered, d.remote, d.routes = false, remote, routes
		d.Retarget(m)
	}
}
