package dialog

import (
	"errors"
	"sync/atomic"

	"github.com/emiago/sipgo/sip"

	"github.com/tocsin-mcx/tocsin/pipeline"
)

// ClientTx is a client transaction (RFC 3261 17.1). It reports every response
// but 100, and always a final one: 408 if none came, 503 if the request could not
// be sent. Of an INVITE it reports each 2xx, retransmitted or forked.
type ClientTx struct {
	layer    *Layer
	loop     *Loop
	method   string
	envelope envelope
	branch   string
	report   func(*Message)
	release  func()
	// onProceeding, if set, is called after each provisional response, 100 too.
	onProceeding func()

	machine  *sip.ClientTx
	out      wayOut
	via      string
	patience Timer // until the first response
	status   int   // of the latest response
	answered atomic.Bool
	ended    atomic.Bool
}

// Send starts a request outside a dialog. The request's From gives the URI for
// that field. Call it in the loop.
func (l *Layer) Send(loop *Loop, m *Message, w *Way, report func(*Message)) *ClientTx {
	return l.send(loop, l.newEnvelope(m, w), m, report)
}

func (l *Layer) newClient(loop *Loop, e envelope, method, branch string, report func(*Message)) *ClientTx {
	t := &ClientTx{layer: l, loop: loop, method: method, envelope: e, branch: branch, report: report, release: l.pipeline.Hold(e.callID)}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.clients[t.branch+method] = t
	return t
}

func (l *Layer) send(loop *Loop, e envelope, m *Message, report func(*Message)) *ClientTx {
	t, tail := l.newClient(loop, e, m.Method, newBranch(), report), appendTail(make([]byte, 0, m.size()), m)
	if e.way.partner {
		// A partner that is down must not keep its callers waiting for 64*T1.
		t.patience.Start(loop, 16*sip.T1, func() { t.fail(504) })
	}
	l.way(e.hops, e.headSize()+len(tail), func(peer pipeline.Peer, err error) {
		loop.Do(func() {
			if err != nil {
				t.end(503)
			} else if !t.ended.Load() {
				t.start(peer, l.via(e.way, peer, t.branch), tail)
			}
		})
	})
	return t
}

func (t *ClientTx) start(peer pipeline.Peer, via string, tail []byte) {
	request := append(t.envelope.appendHead(make([]byte, 0, t.envelope.headSize()+len(tail)), t.method, via, t.envelope.to), tail...)
	t.via, t.out.peer = via, peer
	t.out.request.Store(&request)

	t.machine = sip.NewClientTx(t.branch, standIn(sip.RequestMethod(t.method), peer), &t.out, quiet)
	t.machine.OnTerminate(func(_ string, err error) {
		if t.ended.Load() {
			return
		}
		status := 408
		if errors.Is(err, sip.ErrTransactionTransport) {
			status = 503
		}
		// sipgo holds its lock here, and the loop may be waiting for that.
		go t.loop.Do(func() { t.end(status) })
	})
	if t.machine.Init() != nil {
		t.end(503)
	}
}

// end forgets the transaction, and reports the status if no final one has come.
func (t *ClientTx) end(status int) {
	if t.ended.Swap(true) {
		return
	}
	t.patience.Stop()
	t.layer.mu.Lock()
	delete(t.layer.clients, t.branch+t.method)
	t.layer.mu.Unlock()
	t.release()
	if t.status < 200 && status != 0 {
		t.status = status
		t.report(&Message{Status: status})
	}
}

// abandon ends the transaction without a report.
func (t *ClientTx) abandon() { t.fail(0) }

func (t *ClientTx) fail(status int) {
	if t.end(status); t.machine != nil {
		t.machine.Terminate()
	}
}

func (l *Layer) continueClient(in *pipeline.Inbound) bool {
	e := in.Request().Envelope()
	l.mu.Lock()
	t := l.clients[string(e.Via.Branch)+string(e.CSeqMethod)]
	l.mu.Unlock()
	if t == nil || t.envelope.callID != string(e.CallID) || len(e.To.Text) == 0 {
		return false
	}
	m := Copy(in.Request().Message(), nil)
	t.loop.Do(func() { t.receive(m) })
	return true
}

// receive keeps repeated final responses from sipgo, which would sleep for
// seconds before it acknowledged one.
func (t *ClientTx) receive(m *Message) {
	if t.ended.Load() || t.machine == nil {
		return
	}
	t.patience.Stop()
	invite, repeated := t.method == "INVITE", t.status >= 200
	if invite && m.Status >= 300 && (!repeated || t.status >= 300) {
		_ = t.out.peer.Send(appendTail(t.envelope.appendHead(nil, "ACK", t.via, m.Headers.Get("To")), &Message{}))
	}
	if !repeated {
		t.status = m.Status
		t.answered.Store(m.Status >= 200)
		if invite || m.Status >= 200 {
			t.out.request.Store(nil) // it will not be sent again
		}
		t.feed(m.Status)
	}
	if m.Status > 100 && !repeated || invite && m.Status/100 == 2 {
		t.report(m)
	}
	if t.status < 200 && t.onProceeding != nil {
		t.onProceeding()
	}
}

// feed moves sipgo's state machine, which blocks until its output is taken.
func (t *ClientTx) feed(status int) {
	if status >= 200 && t.method != "INVITE" {
		// What is left of the transaction only absorbs repeats of the response,
		// and a response without a transaction is dropped just as well.
		t.abandon()
		return
	}
	fed := make(chan struct{})
	go func(machine *sip.ClientTx) {
		select {
		case <-machine.Responses():
		case <-fed:
		}
	}(t.machine)
	t.machine.Receive(&sip.Response{StatusCode: status})
	close(fed)
}

// wayOut is the sip.Connection of a client transaction.
type wayOut struct {
	connection
	peer    pipeline.Peer
	request atomic.Pointer[[]byte]
}

// WriteMsg sends the request. The ACK that sipgo makes is ignored for our own.
func (w *wayOut) WriteMsg(message sip.Message) error {
	request := w.request.Load()
	if request == nil || message.(*sip.Request).IsAck() {
		return nil
	}
	if err := w.peer.Send(*request); w.peer.Reliable() {
		return err
	}
	return nil
}
