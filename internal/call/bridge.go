package call

import (
	"cmp"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/info"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// bridge is one function's share of one call.
type bridge struct {
	engine   *Engine
	loop     *dialog.Loop // shared by the functions of one call
	id       string       // also the user part of its session identity
	facts    rules.Call
	function function
	counted  bool

	caller  *party
	callees []*party // those who are still invited; after the answer, the one who gave it
	refusal *dialog.Message
	closed  bool
	// pending is set by a function that invites later.
	pending bool
	// session is the user part of the Contact that the callees get, if not id.
	session string

	summary Summary // guarded by engine.mu

	// listener is set while releaseAmbient waits for the microphone to close. A BYE from
	// that side may be another node's release of the same call, so its answer waits too.
	listener *party
	crossing func()
}

// function is what tells the three functions apart. Its methods get messages in
// the clear, and return what is to go on.
type function interface {
	// invite calls bridge.invite for each callee, or refuses the call.
	invite(m *dialog.Message, document *info.Document)
	// progress returns a provisional response for the caller, or nil.
	progress(from *party, m *dialog.Message) *dialog.Message
	// answer returns the 200 for the caller, or the refusal that takes its place.
	answer(from *party, m *dialog.Message) *dialog.Message
	// refuse returns the final response when no callee is left.
	refuse(best *dialog.Message) *dialog.Message
	// relay passes on a request in the dialog, and its response back.
	relay(from, to *party, m *dialog.Message, respond func(*dialog.Message))
	// end frees what the function holds.
	end()
}

// The release reasons of TS 24.379 annex F.1.
const (
	callExpired        = "private-call-expiry"
	byAdministrator    = "administrator-action"
	listenedToCalls    = "call-request-initiated-by-listened-to-client"
	listenedToIsCalled = "call-request-for-listened-to-client"
	notSelected        = "not selected for call"
)

var featureTags = info.FeatureTags(tables.MCPTT.String())

// enter takes an INVITE from outside. Towards a client, a function is the focus.
func (b *bridge) enter(tx *dialog.ServerTx, invite *dialog.Message, document *info.Document) {
	f, contact := &b.facts, "<"+tx.URI(b.id, b.engine.Dialogs.Core())+">"+featureTags
	switch b.caller.trust = named; b.function.(type) {
	case *originating:
		b.caller.trust, contact = client, contact+";isfocus"
	case *controlling, *seeking:
		b.caller.origin, contact = true, contact+";isfocus"
	default:
		b.caller.origin = f.AssertsCaller
	}
	b.caller.leg = b.engine.Dialogs.Incoming(b.loop, tx, invite, contact, b.caller)

	// The checks have gone by these, so nothing else may be read from the body.
	document.Remove(info.AccessToken).Set(info.SessionType, f.Session.String()).
		SetOrRemove(info.CallingUserID, f.Caller).SetOrRemove(info.CallingAlias, f.CallerAlias).SetOrRemove(info.AmbientType, f.Ambient)
	if f.Ambient != "" {
		withoutIndications(document)
	}
	if !b.engine.mayShowLocation(f.Caller, invite.Parts) {
		invite.Parts = invite.Parts.Without(locationType)
	}
	b.start(invite, document)
}

func (b *bridge) start(invite *dialog.Message, document *info.Document) {
	b.engine.register(b)
	if b.function.invite(invite, document); len(b.callees) == 0 && !b.closed && !b.pending {
		b.fail(b.function.refuse(&dialog.Message{Status: 404}))
	}
}

// passedOn names the fields of an INVITE that every function carries over.
var passedOn = []string{"P-Asserted-Identity", "Privacy", "Resource-Priority", "P-Charging-Vector"}

// newInvite returns the INVITE that continues one, for the function to complete.
func newInvite(from *dialog.Message, uri string) *dialog.Message {
	m := &dialog.Message{Method: "INVITE", URI: uri, Headers: append(make(dialog.Headers, 0, 14), from.Headers.Only(passedOn...)...)}
	m.Headers = append(m.Headers, from.HopsLeft())
	m.Headers.Add("From", from.Headers.Get("From"))
	return m
}

// invite sends an INVITE for a callee, with the document as its info body. It goes
// through the core unless it is for a PSI of this node.
func (b *bridge) invite(p *party, m *dialog.Message, document *info.Document) {
	p.call, p.engine = b, b.engine
	b.callees = append(b.callees, p)
	_, towardsFocus := b.function.(*originating)
	p.invite(b.loop, cmp.Or(b.session, b.id), m, document, !towardsFocus && p.way == nil)
}

func (b *bridge) progress(from *party, m *dialog.Message) {
	m.Parts = dialog.WithSDP(m.Parts, nil)
	if m = b.function.progress(from, m); m != nil {
		b.caller.leg.Progress(b.caller.seal(m))
	}
}

func (b *bridge) answered(winner *party, m *dialog.Message) {
	response := b.function.answer(winner, m)
	if response.Status >= 300 {
		winner.hangUp(nil, nil)
		b.ended(winner, response)
		return
	}
	if len(b.callees) > 1 {
		farewell := farewell(notSelected)
		for _, loser := range b.callees {
			if loser != winner {
				loser.hangUp(farewell, nil)
			}
		}
	}
	b.callees, b.refusal = []*party{winner}, nil
	b.engine.update(b, func(s *Summary) {
		s.State, s.Callees, s.Answered = "connected", []string{winner.id}, new(time.Now().UTC())
	})
	// The terminating function refreshes its session with the controlling one.
	_, weRefresh := b.function.(*terminating)
	if !b.caller.leg.Accept(b.caller.seal(response), weRefresh) {
		b.abandon(nil, nil)
		return
	}
	if c, ok := b.function.(*controlling); ok {
		c.connected()
	}
}

func (b *bridge) ended(p *party, m *dialog.Message) {
	if p == b.caller || b.caller.leg.IsUp() {
		b.abandon(b.cancellation(m), nil)
		return
	}
	p.hangUp(nil, nil)
	b.callees = slices.DeleteFunc(b.callees, func(other *party) bool { return other == p })
	if s, ok := b.function.(*seeking); ok && s.retries(m) {
		return
	}
	if b.refusal == nil || rank(m.Status) > rank(b.refusal.Status) {
		b.refusal = m
	}
	// A user who declines on one device declines on all.
	_, oneUser := b.function.(*terminating)
	if len(b.callees) == 0 || oneUser && m.Status >= 600 {
		b.fail(b.function.refuse(b.refusal))
	}
}

// rank prefers a user's own word to a device's silence.
func rank(status int) int {
	switch {
	case status >= 600:
		return 2
	case status == 408 || status == 480 || status >= 500:
		return 0
	}
	return 1
}

// fail refuses the caller.
func (b *bridge) fail(response *dialog.Message) {
	b.close()
	b.caller.leg.Refuse(b.caller.seal(response))
	b.abandon(nil, nil)
}

// cancellation returns what follows from the caller's CANCEL, for a callee whose
// 200 crosses it. Not every controlling function says that another has won, so in
// a first-to-answer call the terminating one takes that for the cause.
func (b *bridge) cancellation(m *dialog.Message) *dialog.Message {
	bye := &dialog.Message{Headers: m.Headers.Only("Reason")}
	if _, ok := b.function.(*terminating); ok && m.Status == 487 && b.facts.Session == rules.FirstToAnswerCall {
		bye.Parts = farewell(notSelected).Parts
	}
	return bye
}

func (b *bridge) bye(from *party, m *dialog.Message, done func()) {
	if b.listener != nil && from == b.listener {
		b.crossing = done
		return
	}
	b.abandon(&dialog.Message{Headers: m.Headers.Only("Reason", "Warning"), Parts: dialog.WithSDP(m.Parts, nil)}, done)
}

// abandon hangs up on whoever is left, and calls done when they have answered.
func (b *bridge) abandon(bye *dialog.Message, done func()) {
	waiting := 1
	answered := func() {
		if waiting--; waiting == 0 && done != nil {
			done()
		}
	}
	// First, so that whoever hears of the end finds the call's room free.
	b.close()
	for _, p := range append(b.callees, b.caller) {
		waiting++
		p.hangUp(bye, answered)
	}
	answered()
}

// farewell returns a BYE with a release reason, or a plain one for none.
func farewell(reason string) *dialog.Message {
	if reason == "" {
		return nil
	}
	m := &dialog.Message{Parts: body.Parts{info.New(tables.MCPTT).Set(info.ReleaseReason, reason).Part()}}
	if reason == notSelected {
		m.Headers.Add("Reason", `SIP;cause=200;text="Call completed elsewhere"`)
	}
	return m
}

// release ends the call on the server's own account.
func (b *bridge) release(reason string) {
	switch {
	case b.closed:
	case b.facts.Session == rules.AmbientListening && b.caller.leg.IsUp():
		b.releaseAmbient(reason)
	default:
		b.abandon(farewell(reason), nil)
	}
}

func (b *bridge) request(from *party, m *dialog.Message, respond func(*dialog.Message)) {
	to := b.caller
	if from == b.caller {
		to = b.callees[0]
	}
	m = &dialog.Message{Method: m.Method, Headers: m.Headers.Only("Info-Package", "Resource-Priority", "Content-Disposition", "Reason"), Parts: m.Parts}
	if refusal := from.upgradeRefusal(m, b.facts.Session.IsGroup()); refusal != nil {
		respond(refusal)
	} else {
		b.function.relay(from, to, m, respond)
	}
}

// pass is the plain way to relay a request.
func pass(to *party, m *dialog.Message, respond func(*dialog.Message)) {
	to.send(m, func(response *dialog.Message) {
		if response.Status < 300 {
			respond(&dialog.Message{Status: 200, Headers: response.Headers.Only("Warning"), Parts: response.Parts})
		} else {
			respond(response.Forwarded())
		}
	})
}

// close forgets the bridge. Its legs finish by themselves.
func (b *bridge) close() {
	if b.closed {
		return
	}
	if b.closed = true; b.counted {
		b.engine.entered.Add(-1)
	}
	b.function.end()
	b.engine.unregister(b)
}
