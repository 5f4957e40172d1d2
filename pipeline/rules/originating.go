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
		room("2", func(r *Request) bool { return callerIsBound(r) && r.isEmergencyOf(r.callerProfile()) }),
		boundCaller("4"),
		signaturesVerify, contentDecrypts,
		{step: "5", passes: sessionTypeIsKnown, status: 403, warning: tables.UnknownSessionType, because: sessionTypeIsUnknown},
	},
	then: []branch{
		{when: isOneToOne, to: &originatingPrivateCall},
		{when: sessionEquals(AmbientListening), to: &originatingAmbientListening},
		{when: always, to: &originatingGroupCall},
	},
}

var originatingPrivateCall = procedure{
	function: "originating participating",
	clause:   "TS 24.379 11.1.1.3.1.1",
	checks: slices.Concat(
		[]check{controllerIsKnown("7"), namesACallee("8"), namesOneCallee("9")},
		callerMayCall,
		[]check{speech("14"), callerMayForce},
		priorityChecks,
		[]check{withinPrivateCalls, notesCall(noteOriginating)},
		sessionCanStart,
	),
}

// callerMayCall and callerMayForce are the steps that go by the caller's profile.
// The other functions repeat them for a caller who has gone round this one.
var (
	callerMayCall = []check{
		callerNeeds("10", tables.AllowPrivateCall, always, tables.NoPrivateCalls),
		callerNeeds("11a", tables.AllowAutomaticCommencement, asksFor(parse.AnswerMode, tables.AutoAnswer), tables.NoAutomaticCommencement),
		callerNeeds("11b", tables.AllowManualCommencement, asksFor(parse.AnswerMode, tables.ManualAnswer), tables.NoManualCommencement),
		{step: "11c", passes: only(PrivateCall, mayCallATarget), status: 403, warning: tables.CalleeNotAllowed, because: targetsAreNotListed},
		{step: "12", passes: only(FirstToAnswerCall, mayCallATarget), status: 403, warning: tables.NoCalleeAllowed, because: targetsAreNotListed},
		{step: "12a", passes: aliasMayCallTargets, status: 403, warning: tables.CalledAliasNotAllowed, because: calledAliasIsNotListed},
		callerNeeds("13", tables.AllowFirstToAnswerCall, sessionEquals(FirstToAnswerCall), tables.NoFirstToAnswer),
	}
	callerMayForce = callerNeeds("18b", tables.AllowForceAutoAnswer, asksFor(parse.PrivAnswerMode, tables.AutoAnswer), tables.NoForcedAnswer)
)

var withinPrivateCalls = check{
	status: 486, warning: tables.TooManyPrivateCalls, because: says("the caller is in as many private calls as mcptt.max_private_calls allows"),
	passes: func(r *Request) bool {
		limit := r.state.Site.Policy.MaxPrivateCalls
		return !limit.Set || r.state.Load == nil || r.infoFlag(emergency) || limit.Allows(r.state.Load.CallsOf(r.caller.id).Private+1)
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
	return func(r *Request) bool { return r.sessionType() == PrivateCall && r.answerMode(h) == mode }
}

// controller returns the PSI of the controlling function for the caller's kind of
// call, and its key in the configuration.
func (r *Request) controller() (psi, key string) {
	switch route := r.directory().Route(r.caller.id); r.sessionType() {
	case FirstToAnswerCall:
		return route.FirstToAnswer, "first_to_answer"
	case AmbientListening:
		return route.Ambient, "ambient"
	default:
		return route.Private, "private"
	}
}

func controllerIsKnown(step string) check {
	return check{
		step: step, status: 404, warning: tables.NoControllingFunction,
		passes: func(r *Request) bool {
			psi, _ := r.controller()
			return psi != ""
		},
		because: func(r *Request) string {
			_, key := r.controller()
			return fmt.Sprintf("mcptt.routes has no %s entry for the domain of %s", key, r.caller.id)
		},
	}
}

func namesACallee(step string) check {
	return check{
		step: step, status: 403, warning: tables.NoCalledParty, because: says("the request has no resource list with an entry"),
		passes: func(r *Request) bool { return len(r.listedTargets()) > 0 },
	}
}

func namesOneCallee(step string) check {
	return check{
		step: step, status: 403, warning: tables.NoCalledParty,
		passes: func(r *Request) bool { return r.sessionType() == FirstToAnswerCall || len(r.listedTargets()) == 1 },
		because: func(r *Request) string {
			return fmt.Sprintf("the resource list of a call to one user has %d entries", len(r.listedTargets()))
		},
	}
}

func speech(step string) check {
	return check{step: step, passes: offersSpeech, status: 488, because: offersNoSpeech}
}

// calledParties returns whom the request calls: its list, or at the terminating
// function its one callee. The gateway cannot know which counts, and takes both.
func (r *Request) calledParties() [][]byte {
	if id := r.borderCallee(); id != nil && !slices.ContainsFunc(r.listedTargets(), func(listed []byte) bool { return bytes.Equal(listed, id) }) {
		r.targets = append(r.targets, id)
	}
	if r.psi.Role != tables.Terminating {
		return r.listedTargets()
	}
	r.calleeClients()
	return r.callee.id[:]
}

func (r *Request) borderCallee() []byte {
	if r.psi.Role != tables.Border {
		return nil
	}
	return r.infoIdentity(requestURI)
}

// callsAliases reports whether the called parties are functional aliases.
func (r *Request) callsAliases() bool {
	return r.psi.Role != tables.Terminating && isOneToOne(r) && r.infoFlag(callToFunctionalAlias)
}

// heldCalledAlias returns called-functional-alias-URI if the user has that alias.
func (r *Request) heldCalledAlias(user []byte) []byte {
	if alias := r.infoIdentity(calledFunctionalAlias); alias != nil && isOneToOne(r) && r.bindings().ByID(user).Aliases().Contains(alias) {
		return alias
	}
	return nil
}

// mayCall holds a called party to the caller's PrivateCall list. That lists users,
// so it applies neither to an alias nor to a user who is called as one.
func (r *Request) mayCall(party []byte) bool {
	profile := r.callerProfile()
	return profile.Allows(tables.AllowPrivateCallToAnyUser) || profile.Callees.Allows(party) || r.callsAliases() || r.heldCalledAlias(party) != nil
}

func mayCallATarget(r *Request) bool { return slices.ContainsFunc(r.calledParties(), r.mayCall) }

func targetsAreNotListed(r *Request) string {
	return fmt.Sprintf("the PrivateCall list does not have %s, and %s",
		bytes.Join(r.calledParties(), []byte(" or ")), lacks(r.callerProfile(), tables.AllowPrivateCallToAnyUser))
}

func aliasMayCallTargets(r *Request) bool { return forbiddenAlias(r) == nil }

// forbiddenAlias returns a called alias that the caller's alias may not call.
func forbiddenAlias(r *Request) []byte {
	alias := r.aliasCallingAnAlias()
	if alias == nil {
		return nil
	}
	allowed := r.callerProfile().RulesFor(alias).Callees
	if r.psi.Role == tables.Terminating {
		if called := r.infoIdentity(calledFunctionalAlias); !allowed.Allows(called) {
			return called
		}
		return nil
	}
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
