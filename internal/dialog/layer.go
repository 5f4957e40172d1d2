// Package dialog runs sipgo's transaction state machines over the pipeline's
// sockets.
//
// It uses neither sipgo's transport layer, which loses the order of messages and
// logs them with their tokens, nor its parser: a message is read once, by
// package parse, so the checks and the transactions cannot disagree about it.
package dialog

import (
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"

	"github.com/emiago/sipgo/sip"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline"
)

// defaultLimit covers 8,000 requests a second over UDP, where a transaction
// outlives its response by 32 seconds.
const defaultLimit = 1 << 18

// quiet is sipgo's log. What it reports, its callers see as errors anyway.
var quiet = slog.New(slog.DiscardHandler)

// Layer holds the transactions of a node.
type Layer struct {
	limit int

	mu      sync.Mutex
	servers map[string]*ServerTx
}

// NewLayer returns a layer for at most limit transactions; 0 takes the default.
func NewLayer(limit int) *Layer {
	return &Layer{limit: cmp.Or(limit, defaultLimit), servers: map[string]*ServerTx{}}
}

// Len returns the number of transactions.
func (l *Layer) Len() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.servers)
}

// Close ends every transaction.
func (l *Layer) Close() {
	l.mu.Lock()
	servers := slices.Collect(maps.Values(l.servers))
	l.mu.Unlock()
	for _, t := range servers {
		t.machine.Terminate()
	}
}

// serverKey matches a request to its transaction. It has the fields of both
// rules in RFC 3261 17.2.3, and so serves RFC 2543 peers as well.
func serverKey(e *parse.Envelope, method sip.RequestMethod) string {
	return fmt.Sprintf("%s %d %s %s:%d %s %s", method, e.CSeq, e.Via.Branch, e.Via.Host, e.Via.Port, e.From.Tag, e.CallID)
}

func (l *Layer) server(e *parse.Envelope, method sip.RequestMethod) *ServerTx {
	key := serverKey(e, method)
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.servers[key]
}

// Continue gives a message to its transaction, and reports whether it has one.
func (l *Layer) Continue(in *pipeline.Inbound) bool {
	m, e := in.Request().Message(), in.Request().Envelope()
	if m.IsResponse() {
		return false
	}
	method := sip.RequestMethod(m.MethodName())
	t := l.server(e, method)
	if t == nil && (method == sip.ACK || method == sip.CANCEL) {
		if t = l.server(e, sip.INVITE); t != nil && method == sip.CANCEL {
			if cancel := l.Accept(in); cancel != nil {
				cancel.Respond(Response{Status: 200})
			}
		}
	}
	if t == nil {
		return false
	}
	_ = t.machine.Receive(&sip.Request{Method: method})
	return true
}
