package dialog

import (
	"bytes"
	"net"
	"slices"

	"github.com/emiago/sipgo/sip"
	"github.com/valyala/bytebufferpool"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
)

// ServerTx is a server transaction (RFC 3261 17.2). It keeps nothing of its
// request but the fields that a response repeats, and needs no goroutine.
type ServerTx struct {
	machine *sip.ServerTx
}

// Header is a header field. Its value is unfolded when it is sent.
type Header struct{ Name, Value string }

// Response is what a response has beyond the fields of its request.
type Response struct {
	Status  int
	Phrase  string // default: the usual one for the status
	Headers []Header
	Body    []byte
}

// Accept starts the transaction of a request. If the node has too many, it
// answers 500 with Retry-After instead, and returns nil.
func (l *Layer) Accept(in *pipeline.Inbound) *ServerTx {
	method := sip.RequestMethod(in.Request().Message().MethodName())
	key := serverKey(in.Request().Envelope(), method)
	back := &wayBack{peer: in.Peer(), echo: in.AppendEcho(nil)}
	origin := sip.NewRequest(method, sip.Uri{})
	if origin.SetTransport("UDP"); back.peer.Reliable() {
		origin.SetTransport("TCP")
	}
	t := &ServerTx{machine: sip.NewServerTx(key, origin, back, quiet)}

	l.mu.Lock()
	full := len(l.servers) >= l.limit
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

// Respond sends a response. If the peer cannot be reached the transaction ends,
// which is all that could be done about it.
func (t *ServerTx) Respond(r Response) {
	if r.Phrase == "" {
		r.Phrase = rules.Phrase(r.Status)
	}
	response := sip.NewResponse(r.Status, r.Phrase)
	for _, h := range r.Headers {
		response.AppendHeader(sip.NewHeader(h.Name, h.Value))
	}
	response.SetBody(r.Body)
	_ = t.machine.Respond(response)
}

// Refusal returns the response that the checks have given a request.
func Refusal(r *rules.Request, verdict rules.Verdict) Response {
	response := Response{Status: verdict.Status, Phrase: string(r.AppendPhrase(nil))}
	for line := range bytes.Lines(r.AppendHeaders(nil)) {
		name, value, _ := bytes.Cut(line, []byte(":"))
		response.Headers = append(response.Headers, Header{string(name), string(bytes.TrimSpace(value))})
	}
	return response
}

// wayBack is the sip.Connection of a server transaction.
type wayBack struct {
	peer pipeline.Peer
	echo []byte
}

var echoed = []string{"Via", "From", "To", "Call-ID", "CSeq"}

// WriteMsg sends a response, be it ours or one that sipgo made, with the
// request's fields as the pipeline copied them.
func (w *wayBack) WriteMsg(message sip.Message) error {
	response := message.(*sip.Response)
	out := bytebufferpool.Get()
	defer bytebufferpool.Put(out)
	response.StartLineWrite(out)
	out.B = append(append(out.B, "\r\n"...), w.echo...)
	for _, h := range response.Headers() {
		if !slices.Contains(echoed, h.Name()) {
			out.B = append(append(out.B, h.Name()...), ": "...)
			out.B = append(parse.AppendUnfolded(out.B, []byte(h.Value())), "\r\n"...)
		}
	}
	out.B = append(append(out.B, "\r\n"...), response.Body()...)
	if err := w.peer.Send(out.B); w.peer.Reliable() {
		return err
	}
	// A dropped datagram must not end the transaction: a retransmission will come.
	return nil
}

// The pipeline owns the sockets, so the rest of sip.Connection has nothing to do.

func (*wayBack) LocalAddr() net.Addr    { return nil }
func (*wayBack) Ref(int) int            { return 1 }
func (*wayBack) TryClose() (int, error) { return 1, nil }
func (*wayBack) Close() error           { return nil }
