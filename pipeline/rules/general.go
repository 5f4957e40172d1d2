package rules

import (
	"fmt"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// anyMessage is where every message starts.
//
// It departs from the order of RFC 3261 8.2 in one place: what is wrong with an
// INVITE at any address (420, 415, 406) is said before the address is judged,
// as RFC 4475 expects.
var anyMessage = procedure{
	clause: "RFC 3261 8.2",
	checks: []check{
		{clause: "RFC 3261 18.1.2", passes: isRequest, because: says("the response belongs to no transaction of this node")},
		{clause: "RFC 3261 8.2.7", passes: isNotAck, because: says("an ACK gets no response")},
		{clause: "RFC 3261 18.2.2", passes: hasVia, because: says("without a request line and a Via, no response can be addressed")},
		{clause: "RFC 3261 21.5.7", passes: fitsTheLimit, status: 513, because: messageIsTooLarge},
		{clause: "RFC 3261 21.5.6", passes: isSIP2, status: 505, because: says("the version is not SIP/2.0")},
		{clause: "RFC 3261 8.1.1", passes: isWellFormed, status: 400},
		{clause: "RFC 3261 8.2.1", passes: methodIsKnown, status: 501, because: methodIs("unknown")},
		{clause: "RFC 3261 8.2.1", passes: methodIsServed, status: 405, headers: lines(allow), because: methodIs("not served")},
		{clause: "RFC 3261 8.2.2.1", passes: schemeIsKnown, status: 416, because: says("the Request-URI is not a sip, sips or tel URI")},
		{clause: "RFC 3261 8.2.2.3", passes: extensionsAreSupported, status: 420, headers: appendUnsupported, because: extensionIsUnsupported},
		{clause: "RFC 3261 8.2.3", passes: bodyIsNotEncoded, status: 415, headers: lines(acceptEncoding), because: says("the body has a Content-Encoding")},
		{clause: "RFC 3261 12.2.2", passes: isInitial, status: 481, because: says("the request belongs to no dialog or transaction of this node")},
		{clause: "RFC 3261 21.5.4", passes: nodeTakesWork, status: 503, headers: appendRetryAfter, because: says("the node is shutting down")},
	},
	then: []branch{
		{when: methodEquals(parse.Invite), to: &anyInvite},
		{when: methodEquals(parse.Options), to: &options},
		{when: isFromAPartner, to: &entryPoint},
		{when: methodEquals(parse.Register), to: &register},
		{when: isForAPartner, to: &exitPoint},
		{when: always, to: &addressed},
	},
}

var anyInvite = procedure{
	clause: "RFC 3261 8.2.3",
	checks: []check{
		understoodBody,
		{clause: "RFC 3261 21.4.7", passes: acceptsSDP, status: 406, because: says("Accept rules out an SDP answer")},
	},
	then: []branch{
		{when: isFromAPartner, to: &entryPoint},
		{when: isForAPartner, to: &exitPoint},
		{when: always, to: &addressed},
	},
}

var understoodBody = check{
	clause: "RFC 3261 8.2.3", passes: bodyTypeIsKnown, status: 415, headers: lines(accept),
	because: func(r *Request) string {
		return fmt.Sprintf("the body's type, %s, is not one that this node reads", r.message.First(parse.ContentType))
	},
}

var options = procedure{
	clause: "RFC 3261 11.2",
	checks: []check{
		{passes: never, status: 200, headers: lines(allow + accept + acceptEncoding + supported), because: says("OPTIONS is answered at any Request-URI")},
	},
}

var addressed = procedure{
	clause: "TS 24.379 6.3.7.1",
	checks: []check{
		{passes: addressesAPSI, status: 404, because: func(r *Request) string {
			return fmt.Sprintf("%s is not a public service identity of this node", r.keep(&r.target))
		}},
	},
	then: []branch{
		{when: serviceEquals(tables.MCPTT), to: services[tables.MCPTT]},
		{when: always, to: services[tables.MCData]},
	},
}

var services = [len(tables.Services)]*procedure{tables.MCPTT: &mcpttRequest, tables.MCData: &mcdataRequest}

var notImplemented = procedure{
	clause: "RFC 3261 21.5.2",
	checks: []check{{passes: never, status: 501, because: says("this node has no procedure for such a request")}},
}

const allow = "Allow: INVITE, ACK, CANCEL, BYE, OPTIONS, PUBLISH, REGISTER, SUBSCRIBE, NOTIFY, MESSAGE, INFO, UPDATE, PRACK\r\n"

// SoundInDialog reports whether a request passes the checks that every request
// must, if it has a dialog. If not, [Request.Finish] gives the refusal.
func (r *Request) SoundInDialog() bool {
	if r.message.Method() == parse.Ack {
		return r.scanErr == nil
	}
	return r.run(&inDialog) == Admitted && r.message.Method() != parse.Cancel
}

// inDialog is anyMessage without its last two checks.
var inDialog = procedure{checks: anyMessage.checks[:len(anyMessage.checks)-2]}

func nodeTakesWork(r *Request) bool { return !r.state.Draining || r.internal }

func isRequest(r *Request) bool { return !r.message.IsResponse() }
func isNotAck(r *Request) bool  { return r.message.Method() != parse.Ack }

func hasVia(r *Request) bool { return r.message.Has(parse.Via) && len(r.message.MethodName()) > 0 }

func fitsTheLimit(r *Request) bool { return r.scanErr == nil || r.scanErr != parse.ErrTooLarge }
func isSIP2(r *Request) bool       { return r.scanErr == nil || r.scanErr != parse.ErrVersion }

func messageIsTooLarge(r *Request) string {
	return fmt.Sprintf("the message is larger than the limit of %d bytes", r.state.Limits.WithDefaults().MessageBytes)
}

const errRequestURI parse.Error = "Bad Request-URI"

func isWellFormed(r *Request) bool {
	r.fail(r.scanErr)
	r.Envelope()
	// An unknown method is the better complaint (RFC 4475 3.1.2.18).
	if r.envelopeErr != nil && (r.envelopeErr != parse.ErrCSeqMethod || methodIsKnown(r)) {
		r.fail(r.envelopeErr)
	}
	// A PSI that is spelt as in the configuration needs no parsing.
	if r.psi = r.state.Site.PSI(r.message.RequestURI()); r.psi != nil {
		return r.fault == nil
	}
	if r.target.Scan(r.message.RequestURI()) != nil || len(r.target.Headers) > 0 {
		r.fail(errRequestURI)
	}
	return r.fault == nil
}

func methodIsKnown(r *Request) bool  { return r.message.Method() != parse.Extension }
func methodIsServed(r *Request) bool { return r.message.Method() != parse.Refer }

func methodIs(what string) func(*Request) string {
	return func(r *Request) string { return fmt.Sprintf("the method %s is %s", r.message.MethodName(), what) }
}

func methodEquals(method parse.Method) func(*Request) bool {
	return func(r *Request) bool { return r.message.Method() == method }
}

func serviceEquals(service tables.Service) func(*Request) bool {
	return func(r *Request) bool { return r.verdict.Service == service }
}

func schemeIsKnown(r *Request) bool { return r.psi != nil || r.target.Scheme != parse.OtherScheme }

// isInitial fails every request that needs a dialog or a transaction: one that
// had its own would have gone there without being judged.
func isInitial(r *Request) bool {
	switch r.message.Method() {
	case parse.Register, parse.Publish:
		// These are never in a dialog, but some stacks echo the last To tag.
		return true
	case parse.Cancel, parse.Bye, parse.Info, parse.Update, parse.Prack, parse.Notify:
		return false
	}
	return r.envelope.To.Tag == nil
}

func addressesAPSI(r *Request) bool {
	if r.psi == nil {
		r.psi = r.state.Site.PSI(r.keep(&r.target))
	}
	if r.psi == nil {
		r.psi = r.sessionPSI()
	}
	if r.psi != nil {
		r.verdict.Service = r.psi.Service
	}
	return r.psi != nil
}
