package dialog

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline"
)

// invitation is an initial INVITE of ours, until its final response.
type invitation struct {
	request   *Message
	tx        *ClientTx
	early     []*earlyDialog
	timer     Timer
	cancelled bool
	retried   bool // with a longer session interval
}

// earlyDialog is that of a reliable provisional response (RFC 3262).
type earlyDialog struct {
	*Dialog
	rseq uint32
	sdp  []byte
}

// maxEarlyDialogs bounds the forks of one INVITE that are kept track of.
const maxEarlyDialogs = 16

func (i *invitation) close() {
	i.timer.Stop()
	for _, e := range i.early {
		e.Close()
	}
}

// Invite sends an INVITE, and returns its leg. contact is the value of our Contact
// on it. Call it in the loop.
func (l *Layer) Invite(loop *Loop, m *Message, w *Way, contact string, owner Owner) *Leg {
	leg := &Leg{layer: l, loop: loop, owner: owner, contact: contact, localSDP: m.SDP(), outgoing: &invitation{request: m}}
	leg.timer.interval = l.config().SessionInterval
	leg.invite(l.newEnvelope(m, w))
	leg.outgoing.timer.Start(loop, l.config().RingTimeout, func() {
		leg.HangUp(nil, nil)
		owner.Ended(&Message{Status: 480})
	})
	return leg
}

func (l *Leg) invite(e envelope) {
	m := *l.outgoing.request
	m.Method = "INVITE"
	m.Headers = append(slices.Clip(m.Headers), Header{"Contact", l.contact}, Header{"Allow", allow}, Header{"Supported", "timer, 100rel"})
	l.timer.ask(&m.Headers, false)
	var acks ackCache
	l.outgoing.tx = l.layer.send(l.loop, e, &m, func(response *Message) {
		switch {
		case response.Status/100 == 2:
			l.onSuccess(&e, &acks, response)
		case l.outgoing == nil:
		case response.Status < 200:
			l.onProvisional(&e, response)
		default:
			l.onFailure(e, response)
		}
	})
	l.outgoing.tx.onProceeding = func() {
		if l.outgoing != nil && l.hangUp != nil {
			l.cancel()
		}
	}
}

// establish returns the dialog of a response to our INVITE (RFC 3261 12.1.2). Its
// route set is the response's alone, whatever the INVITE was sent with.
func (l *Leg) establish(e *envelope, response *Message) *Dialog {
	routes := reversed(response.Headers.Items("Record-Route"))
	d := &Dialog{
		loop: l.loop, id: dialogID{callID: e.callID}, way: e.way, local: e.from, remote: response.Headers.Get("To"),
		target: e.uri, routes: routes, localSeq: e.cseq, OnRequest: refuseForNow,
	}
	d.Retarget(response)
	return l.layer.open(d)
}

func refuseForNow(tx *ServerTx, _ *Message) {
	tx.Respond(&Message{Status: 500, Headers: Headers{{"Retry-After", "1"}}})
}

func (i *invitation) earlyDialog(tag string) *earlyDialog {
	if n := slices.IndexFunc(i.early, func(e *earlyDialog) bool { return e.id.remoteTag == tag }); n >= 0 {
		return i.early[n]
	}
	return nil
}

func (l *Leg) onProvisional(e *envelope, response *Message) {
	i := l.outgoing
	if rseq, ok := parse.Uint32([]byte(response.Headers.Get("RSeq"))); ok && response.Headers.lists("Require", "100rel") {
		d := i.earlyDialog(tagOf(response.Headers.Get("To")))
		switch {
		case d == nil && len(i.early) < maxEarlyDialogs:
			d = &earlyDialog{Dialog: l.establish(e, response)}
			i.early = append(i.early, d)
		case d == nil || rseq != d.rseq+1:
			return // repeated or out of order (RFC 3262 section 4)
		}
		if d.rseq = rseq; d.sdp == nil {
			d.sdp = response.SDP()
		}
		d.Send(&Message{Method: "PRACK", Headers: Headers{{"RAck", itoa(rseq) + " " + itoa(e.cseq) + " INVITE"}}}, func(*Message) {})
	}
	if l.hangUp == nil {
		l.owner.Progress(response)
	}
}

func (l *Leg) onFailure(e envelope, response *Message) {
	if i := l.outgoing; response.Status == 422 && !i.retried && l.hangUp == nil && l.timer.raise(response) {
		for _, d := range i.early {
			d.Close()
		}
		i.retried, i.early = true, nil
		e.cseq++
		l.invite(e)
	} else if l.finish() {
		l.owner.Ended(response)
	}
}

func (l *Leg) onSuccess(e *envelope, acks *ackCache, response *Message) {
	tag := tagOf(response.Headers.Get("To"))
	if acks.repeat(tag) || len(*acks) >= maxEarlyDialogs {
		return
	}
	i, d := l.outgoing, l.establish(e, response)
	acks.send(d, e.cseq)
	if i == nil {
		// Another fork has answered, or this comes after we gave up.
		d.Send(&Message{Method: "BYE"}, func(*Message) {})
		d.Close()
		return
	}
	if earlier := i.earlyDialog(tag); earlier != nil {
		if d.localSeq = earlier.localSeq; response.SDP() == nil {
			response.Parts = WithSDP(response.Parts, earlier.sdp)
		}
	}
	i.close()
	l.adopt(d)
	l.state, l.outgoing, l.remoteSDP = confirmed, nil, response.SDP()
	if l.hangUp != nil {
		l.sendBye()
		return
	}
	l.timer.accept(response)
	l.restartTimer()
	l.owner.Answered(response)
}

// cancel waits for a provisional response first, as a CANCEL could overtake its
// INVITE (RFC 3261 9.1). It is called again when one comes.
func (l *Leg) cancel() {
	i, tx := l.outgoing, l.outgoing.tx
	switch {
	case i.cancelled:
	case tx.machine == nil: // not even sent
		tx.abandon()
		l.finish()
	case tx.status > 0 || tx.out.peer.IsSelf():
		i.cancelled = true
		cancel := l.layer.newClient(l.loop, tx.envelope, "CANCEL", tx.branch, func(*Message) {})
		cancel.start(tx.out.peer, tx.via, appendTail(nil, &Message{Headers: l.hangUp.bye.Headers.Only("Reason")}))
		i.timer.Start(l.loop, transactionTime(), func() {
			tx.abandon()
			l.finish()
		})
	default:
		i.timer.Stop() // timer B ends the wait
	}
}

// ackCache has the ACK for each 2xx to one INVITE, since every copy of a 2xx must
// get the same again (RFC 3261 13.2.2.4).
type ackCache []*ack

type ack struct {
	tag  string
	peer pipeline.Peer
	data []byte // nil until there is a way to send it
}

func (c *ackCache) repeat(tag string) bool {
	for _, a := range *c {
		if a.tag == tag {
			if a.data != nil {
				_ = a.peer.Send(a.data)
			}
			return true
		}
	}
	return false
}

func (c *ackCache) send(d *Dialog, cseq uint32) {
	a, e := &ack{tag: d.id.remoteTag}, d.envelope(cseq)
	*c = append(*c, a)
	send := func(peer pipeline.Peer) {
		a.peer, a.data = peer, appendTail(e.appendHead(make([]byte, 0, e.headSize()), "ACK", d.layer.via(d.way, peer, newBranch()), e.to), &Message{})
		_ = peer.Send(a.data)
	}
	d.layer.way(e.hops, e.headSize(), func(peer pipeline.Peer, err error) {
		if err == nil {
			d.loop.Do(func() { send(peer) })
		}
	})
}
