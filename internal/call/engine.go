// Package call connects calls, as the three functions of TS 24.379: originating
// participating, controlling, and terminating participating.
//
// Each function is a back-to-back user agent that knows nothing of the others. It
// sends SIP to the next PSI, and if that is this node's own, the INVITE meets the
// same checks and the leg is a pipe in memory. So a function is the same code
// whether its neighbours are in this process or far away.
//
// All three are a [bridge]: one caller, and callees of whom the first to answer is
// joined to it. They differ in what they invite and what they pass on, which is a
// [function], one file each. Only the controlling function of a group call, which
// keeps all who answer, is something else: a [groupCall].
package call

import (
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/edition"
	"github.com/tocsin-mcx/tocsin/internal/info"
	"github.com/tocsin-mcx/tocsin/internal/media"
	"github.com/tocsin-mcx/tocsin/internal/registry"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Config sets up an [Engine].
type Config struct {
	Edition  *edition.Current
	Dialogs  *dialog.Layer
	Registry *registry.Registry
	Media    *media.Plane // with none, SDP passes end to end
	Log      *slog.Logger
}

// DefaultCalls keeps standing calls within about a gigabyte.
const DefaultCalls = 50_000

// Engine holds the calls of a node.
type Engine struct {
	Config
	// entered counts the calls that have come in from outside the node.
	entered atomic.Int64

	mu      sync.Mutex
	bridges map[string]*bridge
	shown   int // of them, those that stand for a call
	// listening has the ambient listening calls, by the user who is listened to.
	listening map[string][]*bridge
	groups    map[string]*group
	ofUser    map[string]rules.CallCount
	closed    bool
	writers   sync.WaitGroup
}

// NewEngine returns an engine without calls.
func NewEngine(config Config) *Engine {
	return &Engine{Config: config, groups: map[string]*group{}, ofUser: map[string]rules.CallCount{}, bridges: map[string]*bridge{}, listening: map[string][]*bridge{}}
}

// Capacity keeps a tenth of the calls, and at least one, for emergencies.
func Capacity(maxCalls int, emergency bool) int {
	if emergency || maxCalls == 1 {
		return maxCalls
	}
	return maxCalls - max(maxCalls/10, 1)
}

func (e *Engine) capacity(emergency bool) int64 {
	return int64(Capacity(e.Edition.Load().MaxCalls, emergency))
}

// HasRoom implements [rules.Load].
func (e *Engine) HasRoom(emergency bool) bool { return e.entered.Load() < e.capacity(emergency) }

// Invite takes an admitted INVITE.
func (e *Engine) Invite(in *pipeline.Inbound) {
	r := in.Request()
	loop := new(dialog.Loop)
	if id := r.Call().Group; id != "" && e.groupOf(id) != nil {
		loop = &e.groupOf(id).loop
	}
	b := e.newBridge(loop, r.Call(), in.Verdict().Class)
	// The checks have looked, but others may have come in since.
	if b.counted = true; e.entered.Add(1) > e.capacity(b.facts.Emergency) {
		b.close()
		in.Overloaded()
		return
	}
	tx := e.Dialogs.Accept(in, b.facts.Emergency)
	if tx == nil {
		b.close()
		return
	}
	invite := dialog.Copy(r.Message(), r.Body())
	document, err := info.Of(tables.MCPTT, invite.Parts)
	if err != nil {
		tx.Respond(&dialog.Message{Status: 400, Phrase: "Malformed XML in mcptt-info"})
		b.close()
		return
	}
	b.loop.Do(func() { b.enter(tx, invite, document) })
}

func (e *Engine) newBridge(loop *dialog.Loop, facts *rules.Call, class rules.Class) *bridge {
	b := &bridge{engine: e, loop: loop, id: dialog.NewID(), facts: *facts}
	b.caller = &party{call: b, engine: e, id: facts.Caller, protection: facts.Protection}
	switch class {
	case rules.OriginatingInvite:
		b.function = &originating{bridge: b}
	case rules.TerminatingInvite:
		b.function = &terminating{bridge: b}
	case rules.GroupCallControl:
		b.function = &seeking{bridge: b}
	default:
		b.function = &controlling{bridge: b}
	}
	return b
}

// inviteSelf takes an INVITE to the node's next function, in the same loop.
func (e *Engine) inviteSelf(loop *dialog.Loop, from *party, m *dialog.Message, document *info.Document) leg {
	calling, called := dialog.Pipe(loop, from)
	e.Dialogs.Judge(m, func(r *rules.Request, verdict rules.Verdict) {
		if verdict.Outcome != rules.Admitted {
			called.Refuse(dialog.Refusal(r, verdict))
			return
		}
		b := e.newBridge(loop, r.Call(), verdict.Class)
		b.caller.leg, b.caller.inner = called, true
		called.Own(b.caller)
		loop.Do(func() { b.start(m, document) })
	})
	return calling
}

func (e *Engine) all() []*bridge {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.Collect(maps.Values(e.bridges))
}

// Len returns the number of bridges. A call has one for each function here.
func (e *Engine) Len() int {
	e.mu.Lock()
	defer e.mu.Unlock()
	return len(e.bridges) + len(e.runningGroups())
}

// Count returns the number of calls, as [Engine.Calls] has them.
func (e *Engine) Count() int {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.shown + len(e.runningGroups())
}

// HangUp releases every call, without waiting for the answers.
func (e *Engine) HangUp() {
	e.mu.Lock()
	groups := e.runningGroups()
	e.mu.Unlock()
	for _, g := range groups {
		g.release("")
	}
	for _, b := range e.all() {
		b.loop.Do(func() { b.release("") })
	}
}

// Close waits for the engine's changes to the store.
func (e *Engine) Close() {
	e.mu.Lock()
	e.closed = true
	e.mu.Unlock()
	e.writers.Wait()
}

// CallsOf implements [rules.Load].
func (e *Engine) CallsOf(user string) rules.CallCount {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.ofUser[user]
}

func (e *Engine) directory() *tables.Directory {
	return &e.Edition.Load().Site.Directories[tables.MCPTT]
}

func (e *Engine) isOwn(psi string) bool { return e.Edition.Load().Site.PSI([]byte(psi)) != nil }
