package rules

import (
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Request is one message under judgement, with what the checks have read from
// it. It holds buffers that grow to fit, so reuse one for each goroutine. What
// its methods return is valid until the next Reset, and while the message is.
type Request struct {
	progress

	// The facts. Each is meaningful only while its bit in known is set.
	envelope    parse.Envelope
	envelopeErr error
	target      parse.URI
	body        parse.Body
	caller      caller
	callee      callee
	info        info
	targets     [][]byte
	settings    settings
	opened      opened
	published   publication
	registered  registration
	change      Change
	call        Call
	named       *tables.Group
	data        data
	delivery    Data

	// verified outlasts Finish, so that judging again checks no signature again.
	verified [len(tables.Services)]verification

	xml  parse.XML
	text []byte // backs the facts that are not views into the message
}

// progress is the part of a Request that Reset clears.
type progress struct {
	message *parse.Message
	scanErr error
	state   *State
	now     tables.Instant
	assumed string
	bound   string // the caller, once a check has found one
	// internal is set for a request from one of the node's own functions.
	internal bool
	origin   tables.Origin

	known fact
	// bySession is set if the request is for a session identity, not for psi itself.
	bySession bool
	psi       *tables.PSI
	// carrier is the message whose body counts: the client's own REGISTER, for a
	// third-party one.
	carrier  *parse.Message
	mayBlock bool
	deferred bool

	// fault is why the request has no single reading, and faultIn the body part
	// or element that it lies in, or "" for the SIP message itself.
	fault   error
	faultIn string

	procedure *procedure
	check     *check
	verdict   Verdict
}

// fact is a set of the things that are read on demand.
type fact uint16

const (
	envelopeFact fact = 1 << iota
	bodyFact
	assertedFact
	calleeFact
	infoFact
	sessionFact
	targetsFact
	settingsFact
	openedFact
	presenceFact
	changeFact
	senderFact
	dataFact
	groupFact
	dataKindFact
)

// learns reports whether f is still to be read, and marks it as known.
func (r *Request) learns(f fact) bool {
	isNew := r.known&f == 0
	r.known |= f
	return isNew
}

// Reset starts on a message. scanErr is what scanning it returned.
func (r *Request) Reset(m *parse.Message, scanErr error, state *State, now tables.Instant) {
	r.progress = progress{message: m, carrier: m, scanErr: scanErr, state: state, now: now}
	r.text = r.text[:0]
	for i := range r.verified {
		r.verified[i].done = false
	}
}

// Assume makes the checks take the sender for an authorised client of the user
// with the ID, whatever the bindings say. Call it after Reset.
func (r *Request) Assume(id string) { r.assumed = id }

// Vouch marks the request as one that a function of this node has sent, whose word
// on who is calling needs no proof. Call it after Reset.
func (r *Request) Vouch() { r.internal = true }

// Decide runs the checks up to the first that would block, which makes the
// outcome [Deferred].
func (r *Request) Decide() Verdict {
	r.verdict.Outcome = r.run(&anyMessage)
	return r.verdict
}

// Finish runs all the checks, and may block on cryptography or I/O. The checks
// are pure, so those that Decide has passed are simply passed again. Call it once
// more to judge the request by tables that have changed.
func (r *Request) Finish() Verdict {
	r.progress = progress{
		message: r.message, carrier: r.message, scanErr: r.scanErr, state: r.state, now: r.now, assumed: r.assumed,
		internal: r.internal, origin: r.origin, mayBlock: true,
	}
	return r.Decide()
}

// blocks is asked by a check before it does slow work. If it reports true, the
// check must fail at once, and the request is deferred.
func (r *Request) blocks() bool {
	r.deferred = !r.mayBlock
	return r.deferred
}

// failIn records the first fault, if err is one, and reports whether it is.
func (r *Request) failIn(part string, err error) bool {
	if err != nil && r.fault == nil {
		r.fault, r.faultIn = err, part
	}
	return err != nil
}

// fail is failIn for a fault in the SIP message itself.
func (r *Request) fail(err error) bool { return r.failIn("", err) }

// Site returns what the message is judged by.
func (r *Request) Site() *tables.Site { return r.state.Site }

// Message returns the message.
func (r *Request) Message() *parse.Message { return r.message }

// Envelope returns the message's envelope, as far as it can be read.
func (r *Request) Envelope() *parse.Envelope {
	if r.learns(envelopeFact) {
		r.envelopeErr = r.envelope.Scan(r.message)
	}
	return &r.envelope
}

// AppendPhrase appends the reason phrase for an answered request. That of a 400
// names what is at fault.
func (r *Request) AppendPhrase(dst []byte) []byte {
	switch {
	case r.fault == nil:
		return append(dst, Phrase(r.verdict.Status)...)
	case r.faultIn == "":
		return append(dst, r.fault.Error()...)
	}
	return append(append(append(dst, r.fault.Error()...), " in "...), r.faultIn...)
}

// AppendHeaders appends the header lines that the verdict adds to the response:
// its Warning, and whatever its status code calls for.
func (r *Request) AppendHeaders(dst []byte) []byte {
	if r.verdict.Outcome != Answered || r.fault != nil {
		return dst
	}
	if r.check.headers != nil {
		dst = r.check.headers(r, dst)
	}
	warnings := r.state.Site.Warnings
	if r.origin.Partner != nil {
		warnings = r.state.Site.Gateway.Warnings
	}
	return append(dst, warnings.Line(r.verdict.Service, r.verdict.Warning)...)
}

// ResponseBody returns the body of the response to an answered request. Few have one.
func (r *Request) ResponseBody() (mediaType, content string) {
	if r.verdict.Outcome != Answered || r.fault != nil || r.check.info == "" {
		return "", ""
	}
	return mcpttInfoType, r.check.info
}

func (r *Request) directory() *tables.Directory { return &r.state.Site.Directories[r.verdict.Service] }

func (r *Request) bindings() *tables.Bindings { return r.state.Bindings[r.verdict.Service] }

// keep returns the canonical identity of a URI, stored in r.text.
func (r *Request) keep(uri *parse.URI) []byte {
	from := len(r.text)
	r.text = uri.AppendIdentity(r.text)
	return r.text[from:]
}

// Now returns the time at which the message is judged.
func (r *Request) Now() tables.Instant { return r.now }
