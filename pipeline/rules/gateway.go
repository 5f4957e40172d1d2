package rules

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// border stands for the PSI of a request that crosses the gateway.
var border = tables.PSI{Role: tables.Border}

// ComeFrom marks the request as a partner's. Such a request is never anything but
// one to let in. Call it after Reset.
func (r *Request) ComeFrom(origin tables.Origin) { r.origin = origin }

// Crossing is what the checks have settled about a request at the gateway.
type Crossing struct {
	Partner *tables.Partner
	// Target is whom it is for: in the partner's system, or the local PSI.
	Target string
	// ByBody is set if the request was for the gateway, and its body named the target.
	ByBody    bool
	GroupCall bool
	// Asserted is the identity under which it is to go on.
	Asserted string
}

// Crossing returns what is settled about a request that [Request.Finish] has
// admitted at the gateway.
func (r *Request) Crossing() Crossing {
	g := r.state.Site.Gateway
	if r.origin.Partner == nil {
		return Crossing{Partner: r.destination(), Target: string(r.destinationID()), ByBody: addressesTheGateway(r), GroupCall: isGroupCall(r), Asserted: g.URI}
	}
	c := Crossing{Partner: r.origin.Partner, Target: g.EntryPoints[string(r.addressee())], GroupCall: isGroupCall(r), Asserted: g.URI}
	// For a user of ours, only a server of ours may speak.
	if i := slices.IndexFunc(r.assertedIdentities(), c.Partner.Domains.Cover); !namesOurUser(r) {
		c.Asserted = string(r.assertedIdentities()[i])
	}
	return c
}

// addressee returns the identity in the Request-URI.
func (r *Request) addressee() []byte {
	if r.state.Site.PSI(r.message.RequestURI()) != nil {
		return r.message.RequestURI()
	}
	return r.keep(&r.target)
}

func isFromAPartner(r *Request) bool { return r.origin.Partner != nil }

func isForAPartner(r *Request) bool {
	g := r.state.Site.Gateway
	return g != nil && !addressesAPSI(r) && g.Leads(r.addressee())
}

// enterBorder guesses the service, so that a refusal by the headers needs no body.
func enterBorder(r *Request) {
	if r.psi = &border; r.message.Method() == parse.InstantMessage {
		r.verdict.Service = tables.MCData
	}
}

const errTwoServices parse.Error = "Two Services"

// settleService takes the service from the info body, before that is read.
func settleService(r *Request) bool {
	_, ptt := r.part("mcptt-info", mcpttInfoType)
	switch _, data := r.part("mcdata-info", mcdataInfoType); {
	case ptt && data:
		r.failIn("body", errTwoServices)
	case ptt:
		r.verdict.Service = tables.MCPTT
	case data:
		r.verdict.Service = tables.MCData
	}
	return true
}

var readsTheBody = slices.Concat([]check{{passes: settleService, status: 400}}, opensData)

func addressesTheGateway(r *Request) bool { return string(r.addressee()) == r.state.Site.Gateway.URI }

func (r *Request) destinationID() []byte {
	if addressesTheGateway(r) {
		return r.infoIdentity(requestURI)
	}
	return r.addressee()
}

func (r *Request) destination() *tables.Partner {
	return r.state.Site.Gateway.PartnerOf(r.destinationID())
}

var aidGoesOut = check{
	step: "2", status: 403, warning: tables.NoAidOutwards,
	passes: func(r *Request) bool {
		p := r.destination()
		return p != nil && p.Outgoing
	},
	because: func(r *Request) string {
		if p := r.destination(); p != nil {
			return fmt.Sprintf("mutual aid with %s is not outgoing", p.Name)
		}
		return fmt.Sprintf("no partner has the domain of %q", r.destinationID())
	},
}

var exitPoint = procedure{
	function: "gateway",
	clause:   "TS 24.282 6.8.2",
	class:    GatewayExit,
	enter:    enterBorder,
	checks: slices.Concat(
		[]check{when(func(r *Request) bool { return !addressesTheGateway(r) }, aidGoesOut)},
		readsTheBody,
		[]check{aidGoesOut, when(serviceEquals(tables.MCPTT), noImpersonation), when(serviceEquals(tables.MCData), noDataImpersonation)},
		// The partner takes the gateway's word, so a client that sends straight to it
		// must have the rights that the originating function would ask for.
		[]check{
			{passes: senderIsAccountedFor, status: 403, because: says("the request names a user of ours, but asserts neither that user nor a server of the configuration")},
			when(wentRound, check{passes: isAClientsToSend, status: 403, because: says("a client has sent what only a server may, or shows an alias that it does not have")}),
		},
		each(serviceEquals(tables.MCData), again(dataOriginating.clause, senderMayTransmit...)),
		each(func(r *Request) bool { return isClientsCall(r) && !isGroupCall(r) }, slices.Concat(callerMayCall, []check{callerMayForce, listsOnlyAllowed}, priorityChecks)),
		each(func(r *Request) bool { return isClientsCall(r) && isGroupCall(r) }, slices.Concat(callerMayCallGroups[:2], groupPriorityChecks)),
		[]check{when(func(r *Request) bool { return canJudgeTheSender(r) && r.sessionType() == AmbientListening }, mayListen(""))},
		canCross,
	),
}

// canJudgeTheSender is false at a gateway that has no profiles.
func canJudgeTheSender(r *Request) bool {
	return !r.internal && len(r.directory().Users) > 0 && r.state.Site.Serves(r.verdict.Service)
}

func senderIsAccountedFor(r *Request) bool {
	return !canJudgeTheSender(r) || !r.state.Site.Gateway.Domains.Cover(r.sender().named) || wentRound(r) || r.asserts(r.state.Site.Servers)
}

func isAClientsToSend(r *Request) bool {
	if alias := r.infoIdentity(functionalAlias); alias != nil && !r.bindings().ByID(r.sender().named).Aliases().Contains(alias) {
		return false
	}
	return r.infoIdentity(callingGroupID) == nil && (r.verdict.Service == tables.MCPTT || isForOneUser(r))
}

func isClientsCall(r *Request) bool {
	return r.verdict.Service == tables.MCPTT && wentRound(r) && r.message.Method() == parse.Invite
}

// listsOnlyAllowed is stricter than the originating function, which can trim a list.
var listsOnlyAllowed = check{status: 403, warning: tables.CalleeNotAllowed, because: targetsAreNotListed, passes: func(r *Request) bool {
	profile := r.callerProfile()
	return profile.Allows(tables.AllowPrivateCallToAnyUser) || !slices.ContainsFunc(r.calledParties(), func(id []byte) bool { return !profile.Callees.Allows(id) })
}}

func each(condition func(*Request) bool, checks []check) []check {
	conditional := make([]check, len(checks))
	for i, c := range checks {
		conditional[i] = when(condition, c)
	}
	return conditional
}

var canCross = slices.Concat(
	[]check{hopsAreLeft, when(methodEquals(parse.Subscribe), canBeReached)},
	each(methodEquals(parse.Invite), append(slices.Clone(sessionCanStart), check{
		clause: "RFC 3261 21.4.26", status: 488, because: says("the request has no SDP offer"),
		passes: func(r *Request) bool {
			_, found := r.part("SDP", sdpType)
			return found
		},
	})),
)

func letsIn(step string, passes func(*Request) bool, reason string) check {
	return check{step: step, status: 403, warning: tables.NoAidInwards, passes: passes, because: func(r *Request) string {
		return fmt.Sprintf("the request is from %s, %s", r.origin.Partner.Name, reason)
	}}
}

var entryPoint = procedure{
	function: "gateway",
	clause:   "TS 24.282 6.8.3",
	class:    GatewayEntry,
	enter:    enterBorder,
	checks: slices.Concat(
		[]check{
			letsIn("1", func(r *Request) bool { return r.origin.Proven }, "without the certificate of its tls_name"),
			letsIn("1", assertsThePartner, "but asserts no identity of its domains, or another too"),
			letsIn("2", func(r *Request) bool { return r.origin.Partner.Incoming }, "and mutual aid is not incoming"),
			letsIn("2", addressesAnEntryPoint, "and addresses no entry point"),
		},
		readsTheBody,
		[]check{
			{clause: "TS 24.282 6.5.3", passes: usesThePartnersKey, status: 403, warning: tables.IntegrityCheckFailed, because: says("the XML is not signed with the partner's key")},
			letsIn("2", speaksForItsOwn, "and names a sender who is not its own, but delivers for none of its groups"),
		},
		canCross,
	),
}

func assertsThePartner(r *Request) bool {
	asserted := r.assertedIdentities()
	return slices.ContainsFunc(asserted, r.origin.Partner.Domains.Cover) && !slices.ContainsFunc(asserted, func(id []byte) bool {
		return bytes.HasPrefix(id, []byte("sip")) && !r.origin.Partner.Domains.Cover(id)
	})
}

// addressesAnEntryPoint keeps REGISTER out whatever it addresses: it would be the core's word.
func addressesAnEntryPoint(r *Request) bool {
	return r.message.Method() != parse.Register && r.state.Site.Gateway.EntryPoints[string(r.addressee())] != ""
}

func usesThePartnersKey(r *Request) bool {
	agreed, used := r.origin.Partner.Protection, r.Protection()
	if !agreed.Signed || used.Signed && used.KeyID == agreed.KeyID {
		return true
	}
	return !slices.ContainsFunc(r.Body().Parts(), func(p parse.Part) bool { return isXML(&p) })
}

func namesOurUser(r *Request) bool {
	id := r.infoIdentity(callingUserID)
	return r.state.Site.Gateway.Domains.Cover(id) || r.directory().Users[string(id)] != nil
}

// speaksForItsOwn lets a partner name another's user only in what its group sends
// to our members, which is never for another function than the terminating one.
func speaksForItsOwn(r *Request) bool {
	if id := r.infoIdentity(callingUserID); id == nil || r.origin.Partner.Domains.Cover(id) {
		return true
	}
	psi := r.state.Site.Gateway.EntryPoints[string(r.addressee())]
	if slices.ContainsFunc(r.state.Site.PSIs, func(own tables.PSI) bool { return own.Identity == psi && own.Role != tables.Terminating }) {
		return false
	}
	delivers := r.sessionType() == PrearrangedCall || r.sessionType() == ChatCall
	if r.verdict.Service == tables.MCData {
		delivers = isForAGroup(r) || r.dataKind() == Notification
	}
	return delivers && r.origin.Partner.Domains.Cover(r.infoIdentity(callingGroupID))
}
