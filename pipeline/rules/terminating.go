package rules

import (
	"fmt"
	"slices"

	"github.com/tocsin-mcx/tocsin/tables"
)

var terminating = procedure{
	function: "terminating participating",
	clause:   "TS 24.379 11.1.1.3.2",
	class:    TerminatingInvite,
	checks: []check{
		room("1", isNamedCallersEmergency),
		{step: "2", passes: senderIsFocus, status: 403, warning: tables.NoFocus, because: says("Contact has no isfocus parameter")},
		signaturesVerify, contentDecrypts,
		noImpersonation,
		{step: "3", passes: sessionTypeIsKnown, status: 403, warning: tables.UnknownSessionType, because: sessionTypeIsUnknown},
	},
	then: []branch{
		{when: isOneToOne, to: &terminatingPrivateCall},
		{when: sessionEquals(AmbientListening), to: &terminatingAmbientListening},
		{when: always, to: &terminatingGroupCall},
	},
}

// A callee may have several clients, each with its own settings and profile. A
// step drops the clients that fail it, and fails when none is left.
var terminatingPrivateCall = procedure{
	function: "terminating participating",
	clause:   "TS 24.379 11.1.1.3.2",
	checks: slices.Concat(
		again(originatingPrivateCall.clause, append(slices.Clone(callerMayCall), callerMayForce)...),
		again(controllingPrivateCall.clause, priorityChecks...),
		[]check{
			{step: "3", passes: only(PrivateCall, someClient(hasAnswerMode)), status: 480, warning: tables.NoServiceSettings, because: answerModeIsUnknown},
			boundCallee("5"),
			callable("6"),
			{step: "6a", passes: only(PrivateCall, someClient(acceptsTheCaller)), status: 403, warning: tables.CallerNotAllowed, because: callerIsNotListed},
			{step: "6b", passes: someClient(acceptsTheCallingAlias), status: 403, warning: tables.CallingAliasNotAllowed, because: callingAliasIsNotListed},
			notesCall(noteTerminating),
		},
		sessionCanStart,
	),
}

func boundCallee(step string) check {
	return check{step: step, passes: calleeIsBound, status: 404, because: calleeIsUnknown}
}

func callable(step string) check {
	return check{step: step, passes: someClient(takesPrivateCalls), status: 403, warning: tables.NotCallable, because: takesNoPrivateCalls}
}

func hasAnswerMode(_ *Request, c *client) bool { return c.Settings.AnswerMode != tables.NoAnswerMode }

func answerModeIsUnknown(r *Request) string {
	if !calleeIsBound(r) {
		return calleeIsUnknown(r)
	}
	return fmt.Sprintf("no client of %s has published an answer mode", r.callee.id[0])
}

func calleeIsBound(r *Request) bool { return len(r.calleeClients()) > 0 }

func calleeIsUnknown(r *Request) string {
	if r.callee.id[0] == nil {
		return "the request has no mcptt-request-uri to name the callee"
	}
	return fmt.Sprintf("%s has no live binding", r.callee.id[0])
}

func takesPrivateCalls(_ *Request, c *client) bool {
	return c.profile.Allows(tables.AllowPrivateCallParticipation)
}

func takesNoPrivateCalls(r *Request) string {
	return lacks(r.callee.clients[0].profile, tables.AllowPrivateCallParticipation)
}

func acceptsTheCaller(r *Request, c *client) bool {
	return c.profile.Callers.IsEmpty() || c.profile.Allows(tables.AllowPrivateCallFromAnyUser) ||
		c.profile.Callers.Allows(r.infoIdentity(callingUserID))
}

func callerIsNotListed(r *Request) string {
	caller := string(r.infoIdentity(callingUserID))
	if caller == "" {
		caller = "a caller without mcptt-calling-user-id"
	}
	return fmt.Sprintf("IncomingPrivateCallList does not have %s, and %s",
		caller, lacks(r.callee.clients[0].profile, tables.AllowPrivateCallFromAnyUser))
}

// acceptsTheCallingAlias compares alias with alias. The clause's own wording
// names the wrong list and the wrong element; the text of 172 shows the intent.
func acceptsTheCallingAlias(r *Request, c *client) bool {
	calling := r.aliasCallingAnAlias()
	if calling == nil {
		return true
	}
	called := r.calledAlias(c.profile)
	_, own := c.profile.Aliases[string(called)]
	if own || len(c.profile.Aliases) == 0 || called != nil && !c.profile.AliasRules.Callers.IsEmpty() {
		return c.profile.RulesFor(called).Callers.Allows(calling)
	}
	// The request names none of the callee's aliases, so any will do.
	for _, rules := range c.profile.Aliases {
		if rules.Or(c.profile.AliasRules).Callers.Allows(calling) {
			return true
		}
	}
	return false
}

// calledAlias returns the alias under which the callee is invited, or nil.
func (r *Request) calledAlias(callee *tables.Profile) []byte {
	if alias := r.infoIdentity(calledFunctionalAlias); alias != nil || len(callee.Aliases) == 0 {
		return alias
	}
	for _, target := range r.listedTargets() {
		if _, own := callee.Aliases[string(target)]; own {
			return target
		}
	}
	return nil
}

func callingAliasIsNotListed(r *Request) string {
	return fmt.Sprintf("ListOfAllowedFAsToBeCalledFrom does not have %s in %s",
		r.aliasCallingAnAlias(), describe(r.callee.clients[0].profile))
}
