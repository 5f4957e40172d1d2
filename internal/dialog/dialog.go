package dialog

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline"
)

// Dialog is a dialog (RFC 3261 section 12). It must be closed.
type Dialog struct {
	// OnRequest gets each request in the dialog but ACK, and must answer it.
	OnRequest func(tx *ServerTx, m *Message)
	onAck     func(cseq uint32, m *Message)

	layer *Layer
	loop  *Loop
	id    dialogID
	way   *Way
	// unanswered is set while the far end of a subscription is not known.
	unanswered bool

	local, remote       string // the values of From and To in our requests
	target              string
	routes              []string
	localSeq, remoteSeq uint32
	release             func()
}

type dialogID struct{ callID, localTag, remoteTag string }

// Answer returns the dialog that a response to the request will establish.
func (l *Layer) Answer(loop *Loop, tx *ServerTx, request *Message) *Dialog {
	_, rest, _ := bytes.Cut(tx.back.echo, []byte("\r\nTo: "))
	to, _, _ := bytes.Cut(rest, []byte("\r\n"))
	return l.open(&Dialog{
		loop: loop, id: dialogID{callID: tx.callID}, way: l.WayBack(tx.Peer()),
		local: string(to), remote: request.Headers.Get("From"), remoteSeq: tx.cseq,
		target: AddressURI(request.Headers.Get("Contact")), routes: request.Headers.Items("Record-Route"),
	})
}

func (l *Layer) open(d *Dialog) *Dialog {
	d.layer, d.release = l, l.pipeline.Hold(d.id.callID)
	d.id.localTag, d.id.remoteTag = tagOf(d.local), tagOf(d.remote)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.dialogs[d.id] = d
	return d
}

// Through makes a dialog that a partner has begun take the way to that partner.
func (d *Dialog) Through(w *Way) { d.way = w }

func reversed(routes []string) []string {
	slices.Reverse(routes)
	return routes
}

// RecordRoutes returns the fields that a response which establishes the dialog
// must repeat.
func (d *Dialog) RecordRoutes() (headers Headers) {
	for _, route := range d.routes {
		headers.Add("Record-Route", route)
	}
	return headers
}

// Close forgets the dialog. Its transactions go on.
func (d *Dialog) Close() {
	if d.release == nil {
		return
	}
	d.layer.mu.Lock()
	if d.layer.dialogs[d.id] == d {
		delete(d.layer.dialogs, d.id)
	}
	d.layer.mu.Unlock()
	d.release()
	d.release = nil
}

// Send starts a request in the dialog.
func (d *Dialog) Send(m *Message, report func(*Message)) *ClientTx {
	d.localSeq++
	return d.layer.send(d.loop, d.envelope(d.localSeq), m, report)
}

// Retarget takes the Contact of a target refresh, if it has one.
func (d *Dialog) Retarget(m *Message) {
	if uri := AddressURI(m.Headers.Get("Contact")); uri != "" {
		d.target = uri
	}
}

// envelope follows RFC 3261 12.2.1.1, for strict routers too.
func (d *Dialog) envelope(cseq uint32) envelope {
	e := envelope{uri: d.target, routes: d.routes, from: d.local, to: d.remote, callID: d.id.callID, cseq: cseq, way: d.way}
	next := d.target
	if len(d.routes) > 0 {
		var uri parse.URI
		next = AddressURI(d.routes[0])
		if uri.Scan([]byte(next)) == nil {
			if _, loose := uri.Param("lr"); !loose {
				e.uri, e.routes = next, slices.Concat(d.routes[1:], []string{"<" + d.target + ">"})
			}
		}
	}
	e.hops = d.hops(next)
	return e
}

// hops sends to the dialog's own next hop if that is a trusted address, and
// otherwise through the core. A Contact is the client's word, so a name in one is
// not even looked up: no client can make the node send anywhere else.
func (d *Dialog) hops(next string) [2]hop {
	core := d.way.hop
	if core.self || d.way.partner {
		return [2]hop{core}
	}
	own, explicit := hopOf(next)
	addr, err := netip.ParseAddr(own.host)
	isCore := strings.EqualFold(own.host, core.host) && own.portOrDefault() == core.portOrDefault() && (!explicit || own.network == core.network)
	if isCore || err != nil && len(d.routes) == 0 || err == nil && !d.layer.pipeline.Trusts(addr.Unmap()) {
		return [2]hop{core}
	}
	own.learnt = true
	return [2]hop{own, core}
}

func (l *Layer) continueDialog(in *pipeline.Inbound) bool {
	r := in.Request()
	e := r.Envelope()
	l.mu.Lock()
	d := l.dialogs[dialogID{string(e.CallID), string(e.To.Tag), string(e.From.Tag)}]
	if d == nil && r.Message().Method() == parse.Notify {
		d = l.dialogs[dialogID{string(e.CallID), string(e.To.Tag), ""}]
	}
	l.mu.Unlock()
	if d == nil || !r.SoundInDialog() {
		return false
	}
	m, cseq := Copy(r.Message(), nil), e.CSeq
	if m.Method == "ACK" {
		d.loop.Do(func() {
			if d.onAck != nil {
				d.onAck(cseq, m)
			}
		})
	} else if tx := l.Accept(in, true); tx != nil {
		d.loop.Do(func() { d.receive(tx, m) })
	}
	return true
}

func (d *Dialog) receive(tx *ServerTx, m *Message) {
	switch {
	case d.release == nil:
		tx.Respond(&Message{Status: 481})
	case tx.cseq < d.remoteSeq:
		tx.Respond(&Message{Status: 500, Phrase: "Out Of Order"})
	default:
		d.remoteSeq = tx.cseq
		d.meet(m.Headers.Get("From"), m.Headers.Items("Record-Route"), m)
		d.OnRequest(tx, m)
	}
}
