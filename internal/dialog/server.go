package dialog

import (
	"bytes"
	"cmp"
	"net"
	"slices"
	"strconv"
	"sync/atomic"

	"github.com/emiago/sipgo/sip"
	"github.com/valyala/bytebufferpool"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
)

// ServerTx is a server transaction (RFC 3261 17.2). It keeps nothing of its
// request but the fields that a response repeats, and needs no goroutine. Its
// methods may be called from anywhere.
type ServerTx struct {
	machine *sip.ServerTx
	back    *wayBack
	callID  string
	cseq    uint32
	// These are set for an initial request from outside, in case that it fails.
	admitted     rules.Verdict
	method, user string
	// final is the status of the final response, once there is one.
	final atomic.Int32
	// reason has the Reason fields of its CANCEL (RFC 3326).
	reason atomic.Pointer[Headers]
}

// serverKey matches a request to its transaction. It has the fields of both
// rules in RFC 3261 17.2.3, and so serves RFC 2543 peers as well.
func serverKey(e *parse.Envelope, method sip.RequestMethod) string {
	key := strconv.AppendUint(append(make([]byte, 0, 160), method...), uint64(e.CSeq)<<16|uint64(e.Via.Port), 32)
	for _, field := range [...][]byte{e.Via.Branch, e.Via.Host, e.From.Tag, e.CallID} {
		key = append(append(key, ' '), field...)
	}
	return string(key)
}

// Accept starts the transaction of a request. If the node has too many, it
// answers 500 with Retry-After instead, and returns nil. An urgent request, which
// is an emergency or continues something, has as much room again, and a BYE
// is always taken.
func (l *Layer) Accept(in *pipeline.Inbound, urgent bool) *ServerTx {
	limit := l.config().Transactions
	if urgent {
		limit *= 2
	}
	e, method := in.Request().Envelope(), sip.RequestMethod(in.Request().Message().MethodName())
	key := serverKey(e, method)
	back := &wayBack{layer: l, peer: in.Peer(), echo: in.AppendEcho(nil), port: cmp.Or(e.Via.Port, 5060)}
	t := &ServerTx{machine: sip.NewServerTx(key, standIn(method, back.peer), back, quiet), back: back, callID: string(e.CallID), cseq: e.CSeq}

	if in.Verdict().Outcome == rules.Admitted && !back.peer.IsSelf() {
		t.admitted, t.method, t.user = in.Verdict(), string(method), in.Request().Sender()
	}
	l.mu.Lock()
	full := len(l.servers) >= limit && method != sip.BYE
	if !full {
		l.servers[key] = t
	}
	l.mu.Unlock()
	if full {
		in.Overloaded()
		return nil
	}
	release := in.Hold()
	t.machine.OnTerminate(func(string, error) {
		l.mu.Lock()
		delete(l.servers, key)
		l.mu.Unlock()
		release()
	})
	_ = t.machine.Init() // it has no way to fail
	return t
}

// standIns has all that sipgo's state machines need to know of a request: its
// kind, and whether its way is reliable. They only read it.
var standIns = func() (requests [4][2]*sip.Request) {
	for kind, method := range []sip.RequestMethod{sip.MESSAGE, sip.INVITE, sip.ACK, sip.CANCEL} {
		for reliable, network := range []string{"UDP", "TCP"} {
			request := &sip.Request{Method: method}
			request.SetTransport(network)
			request.AppendHeader(&sip.CSeqHeader{MethodName: method})
			requests[kind][reliable] = request
		}
	}
	return requests
}()

func standIn(method sip.RequestMethod, peer pipeline.Peer) *sip.Request {
	kind := slices.Index([]sip.RequestMethod{sip.INVITE, sip.ACK, sip.CANCEL}, method) + 1
	if peer.Reliable() {
		return standIns[kind][1]
	}
	return standIns[kind][0]
}

func (l *Layer) server(e *parse.Envelope, method sip.RequestMethod) *ServerTx {
	key := serverKey(e, method)
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.servers[key]
}

func (l *Layer) continueServer(in *pipeline.Inbound) bool {
	e, method := in.Request().Envelope(), sip.RequestMethod(in.Request().Message().MethodName())
	t := l.server(e, method)
	if t == nil && (method == sip.ACK || method == sip.CANCEL) {
		t = l.server(e, sip.INVITE)
		switch {
		case t == nil:
		case method == sip.CANCEL:
			t.reason.CompareAndSwap(nil, new(Copy(in.Request().Message(), nil).Headers.Only("Reason")))
			if cancel := l.Accept(in, true); cancel != nil {
				cancel.Respond(&Message{Status: 200})
			}
		case t.final.Load()/100 == 2:
			return false // that ACK is the dialog's, whatever its branch
		default:
			defer t.takeAck()
		}
	}
	if t != nil {
		_ = t.machine.Receive(standIn(method, t.back.peer))
	}
	return t != nil
}

// takeAck lets the goroutine end that sipgo parks to offer an ACK. If it is not
// there yet, it ends with the transaction.
func (t *ServerTx) takeAck() {
	select {
	case <-t.machine.Acks():
	default:
	}
}

// acknowledged ends the transaction of an accepted INVITE early if its way is
// reliable, since no copy of the INVITE can follow.
func (t *ServerTx) acknowledged() {
	if t.back.peer.Reliable() {
		t.machine.Terminate()
	}
}

// Peer returns the way back to the sender.
func (t *ServerTx) Peer() pipeline.Peer { return t.back.peer }

// Respond sends a response, and reports whether it was taken: it is not after a
// final one, or after a CANCEL.
func (t *ServerTx) Respond(m *Message) bool {
	_, ok := t.respond(m)
	return ok
}

func (t *ServerTx) respond(m *Message) (data []byte, ok bool) {
	if m.Status >= 200 && !t.final.CompareAndSwap(0, int32(m.Status)) || m.Status < 200 && t.final.Load() != 0 {
		return nil, false
	}
	if m.Status >= 400 && m.Status != 487 && t.method != "" {
		t.back.layer.failures.add(t, m)
	}
	// The response carries its own bytes to wayBack, in place of a body.
	response := &sip.Response{StatusCode: m.Status}
	response.SetBody(t.back.render(m))
	return response.Body(), t.machine.Respond(response) == nil
}

// Refusal returns the response that the checks have given a request.
func Refusal(r *rules.Request, verdict rules.Verdict) *Message {
	m := &Message{Status: verdict.Status, Phrase: string(r.AppendPhrase(nil)), Cause: &Cause{Reason: r.Reason()}}
	m.Cause.Clause, m.Cause.Step = r.Clause()
	for line := range bytes.Lines(r.AppendHeaders(nil)) {
		name, value, _ := bytes.Cut(line, []byte(":"))
		m.Headers.Add(string(name), string(bytes.TrimSpace(value)))
	}
	if mediaType, content := r.ResponseBody(); content != "" {
		m.Parts = body.Parts{{Type: mediaType, Content: []byte(content)}}
	}
	return m
}

// wayBack is the sip.Connection of a server transaction.
type wayBack struct {
	connection
	layer *Layer
	peer  pipeline.Peer
	port  uint16 // at which the peer listens, by its Via
	echo  []byte
}

func (w *wayBack) render(m *Message) []byte {
	out := bytebufferpool.Get()
	defer bytebufferpool.Put(out)
	out.B = strconv.AppendInt(append(out.B, "SIP/2.0 "...), int64(m.Status), 10)
	out.B = parse.AppendUnfolded(append(out.B, ' '), []byte(cmp.Or(m.Phrase, rules.Phrase(m.Status))))
	out.B = m.appendRest(append(append(out.B, "\r\n"...), w.echo...))
	return bytes.Clone(out.B)
}

// WriteMsg sends a response: ours, or the 100 or 487 that sipgo has made. It never
// fails, since a lost response is no reason to forget the request.
func (w *wayBack) WriteMsg(message sip.Message) error {
	data := message.Body()
	if data == nil {
		data = w.render(&Message{Status: message.(*sip.Response).StatusCode})
	}
	w.send(data)
	return nil
}

// send opens a new connection if the request's is gone (RFC 3261 18.2.2).
func (w *wayBack) send(data []byte) {
	if w.peer.Send(data) == nil || !w.peer.Reliable() {
		return
	}
	w.layer.router.reach(hop{network: w.peer.Network(), host: w.peer.Addr().Addr().String(), port: w.port}, func(peer pipeline.Peer, err error) {
		if err == nil {
			_ = peer.Send(data)
		}
	})
}

// connection is the part of sip.Connection that has nothing to do, because the
// pipeline owns the sockets.
type connection struct{}

func (connection) LocalAddr() net.Addr    { return nil }
func (connection) Ref(int) int            { return 1 }
func (connection) TryClose() (int, error) { return 1, nil }
func (connection) Close() error           { return nil }
