package rules

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// originating begins every call. The binding comes before the body is opened,
// so an unknown user costs the headers and one look-up.
var originating = procedure{
	function: "originating participating",
	clause:   "TS 24.379 11.1.1.3.1.1",
	class:    OriginatingInvite,
	checks: []check{
		boundCaller("4"),
		signaturesVerify, contentDecrypts,
		{step: "5", passes: sessionTypeIsKnown, status: 403, warning: tables.UnknownSessionType, because: sessionTypeIsUnknown},
	},
	then: []branch{{when: isOneToOne, to: &originatingPrivateCall}},
}

var originatingPrivateCall = procedure{
	function: "originating participating",
	clause:   "TS 24.379 11.1.1.3.1.1",
	checks: []check{
		{step: "7", passes: controllerIsKnown, status: 404, warning: tables.NoControllingFunction, because: controllerIsUnknown},
		{step: "8", passes: namesACallee, status: 403, warning: tables.NoCalledParty, because: says("the request has no resource list with an entry")},
		{step: "9", passes: privateCallHasOneCallee, status: 403, warning: tables.NoCalledParty, because: namesSeveralCallees},
		callerNeeds("10", tables.AllowPrivateCall, always, tables.NoPrivateCalls),
		callerNeeds("11a", tables.AllowAutomaticCommencement, asksFor(parse.AnswerMode, tables.AutoAnswer), tables.NoAutomaticCommencement),
		callerNeeds("11b", tables.AllowManualCommencement, asksFor(parse.AnswerMode, tables.ManualAnswer), tables.NoManualCommencement),
		{step: "11c", passes: only(privateSession, mayCallATarget), status: 403, warning: tables.CalleeNotAllowed, because: targetsAreNotListed},
		{step: "12", passes: only(firstToAnswerSession, mayCallATarget), status: 403, warning: tables.NoCalleeAllowed, because: targetsAreNotListed},
		{step: "12a", passes: aliasMayCallTargets, status: 403, warning: tables.CalledAliasNotAllowed, because: calledAliasIsNotListed},
		callerNeeds("13", tables.AllowFirstToAnswerCall, sessionEquals(firstToAnswerSession), tables.NoFirstToAnswer),
		{step: "14", passes: offersSpeech, status: 488, because: offersNoSpeech},
		callerNeeds("18b", tables.AllowForceAutoAnswer, asksFor(parse.PrivAnswerMode, tables.AutoAnswer), tables.NoForcedAnswer),
	},
}

func boundCaller(step string) check {
	return check{step: step, passes: callerIsBound, status: 404, warning: tables.UserUnknown, because: callerIsUnknown}
}

// callerNeeds is a step that takes a permission of the caller when it applies.
func callerNeeds(step string, permission tables.Permission, applies func(*Request) bool, warning tables.Warning) check {
	return check{
		step: step, status: 403, warning: warning,
		passes:  func(r *Request) bool { return !applies(r) || r.callerProfile().Allows(permission) },
		because: func(r *Request) string { return lacks(r.callerProfile(), permission) },
	}
}

// asksFor applies to a private call whose header h asks for the mode.
func asksFor(h parse.Header, mode tables.AnswerMode) func(*Request) bool {
	return func(r *Request) bool { return r.sessionType() == privateSession && r.answerMode(h) == mode }
}

func controllerIsKnown(r *Request) bool {
	route := r.directory().Route(r.caller.id)
	if r.sessionType() == firstToAnswerSession {
		return route.FirstToAnswer != ""
	}
	return route.Private != ""
}

func controllerIsUnknown(r *Request) string {
	key := "private"
	if r.sessionType() == firstToAnswerSession {
		key = "first_to_answer"
	}
	return fmt.Sprintf("mcptt.routes has no %s entry for the domain of %s", key, r.caller.id)
}

func namesACallee(r *Request) bool { return len(r.listedTargets()) > 0 }

func privateCallHasOneCallee(r *Request) bool {
	return r.sessionType() != privateSession || len(r.listedTargets()) == 1
}

func namesSeveralCallees(r *Request) string {
	return fmt.Sprintf("the resource list of a private call has %d entries", len(r.listedTargets()))
}

func mayCallATarget(r *Request) bool {
	profile := r.callerProfile()
	return profile.Allows(tables.AllowPrivateCallToAnyUser) || slices.ContainsFunc(r.listedTargets(), profile.Callees.Allows)
}

func targetsAreNotListed(r *Request) string {
	return fmt.Sprintf("the PrivateCall list does not have %s, and %s",
		bytes.Join(r.listedTargets(), []byte(" or ")), lacks(r.callerProfile(), tables.AllowPrivateCallToAnyUser))
}

func aliasMayCallTargets(r *Request) bool { return forbiddenAlias(r) == nil }

// forbiddenAlias returns a called alias that the caller's alias may not call.
func forbiddenAlias(r *Request) []byte {
	alias := r.aliasCallingAnAlias()
	if alias == nil {
		return nil
	}
	allowed := r.callerProfile().RulesFor(alias).Callees
	for _, target := range r.listedTargets() {
		if !allowed.Allows(target) {
			return target
		}
	}
	return nil
}

func calledAliasIsNotListed(r *Request) string {
	return fmt.Sprintf("ListOfAllowedFAsToCall for %s does not have %s in %s",
		r.aliasCallingAnAlias(), forbiddenAlias(r), describe(r.callerProfile()))
}
