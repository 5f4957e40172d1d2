package rules

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/tocsin-mcx/tocsin/tables"
)

var controllingPrivateCall = procedure{
	function: "controlling",
	clause:   "TS 24.379 11.1.1.4.2",
	class:    PrivateCallControl,
	checks: slices.Concat(
		[]check{
			room("1", isNamedCallersEmergency),
			signaturesVerify, contentDecrypts,
			noImpersonation,
			namesACaller("2"),
			{step: "2", passes: isOneToOne, status: 403, warning: tables.UnknownSessionType, because: says("session-type is neither private nor first-to-answer")},
			namesACallee("3"), namesOneCallee("4"),
		},
		again(originatingPrivateCall.clause, append(slices.Clone(callerMayCall), callerMayForce)...),
		[]check{
			speech("5"),
		},
		priorityChecks,
		[]check{
			{step: "7", passes: aliasIsHeld, status: 403, warning: tables.NoCalledParty, because: func(r *Request) string {
				return fmt.Sprintf("nobody has the alias %s active", bytes.Join(r.listedTargets(), []byte(" or ")))
			}},
			announces(tables.InfoPending), notesCall(noteControlling),
		},
		sessionCanStart,
	),
}

func namesACaller(step string) check {
	return check{
		step: step, status: 403, warning: tables.NotAllowedByUserAuthorisation, because: says("the request has no mcptt-calling-user-id"),
		passes: func(r *Request) bool { return r.sender().named != nil },
	}
}

// indicationsAgree refuses what TS 24.379 6.3.3.1.17 calls an invalid combination.
// An indication that is false says nothing: some clients send one with every call.
func indicationsAgree(step string) check {
	return check{
		step: step, status: 403, warning: tables.InvalidCombination,
		passes: func(r *Request) bool {
			if r.infoFlag(emergency) {
				return !r.infoFlag(imminentPeril)
			}
			return !r.infoFlag(alert)
		},
		because: says("the request has both an emergency and an imminent peril, or an alert without an emergency"),
	}
}

// declined returns the body that tells a client which indication it must take back.
func declined(indication string) string {
	return `<?xml version="1.0" encoding="UTF-8"?>` + "\r\n" + `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` +
		"<" + indication + ` type="Normal"><mcpttBoolean>false</mcpttBoolean></` + indication + "></mcptt-Params></mcpttinfo>"
}

// emergencyIsAuthorised leaves a foreign user to the system that has their profile.
func emergencyIsAuthorised(step string, permission tables.Permission) check {
	return check{
		step: step, status: 403, info: declined("emergency-ind"),
		passes: func(r *Request) bool {
			profile := r.actingProfile()
			return !r.infoFlag(emergency) || profile == nil || profile.Allows(permission)
		},
		because: func(r *Request) string { return lacks(r.actingProfile(), permission) },
	}
}

func (r *Request) actingProfile() *tables.Profile {
	if r.psi.Role == tables.Originating {
		return r.callerProfile()
	}
	return r.sender().profile
}

// priorityChecks is step 6, for a function that may be the only one to have the
// caller's profile.
var priorityChecks = []check{
	at("TS 24.379 11.1.1.4.2", "6", indicationsAgree("6")),
	at("TS 24.379 11.1.1.4.2", "6", emergencyIsAuthorised("6", tables.AllowEmergencyPrivateCall)),
}

func aliasIsHeld(r *Request) bool { return !r.callsAliases() || someAliasIsHeld(r) }

func someAliasIsHeld(r *Request) bool {
	return slices.ContainsFunc(r.listedTargets(), func(alias []byte) bool {
		for id := range r.bindings().Holders(alias).All() {
			if r.mayAnswerFor(id) {
				return true
			}
		}
		return false
	})
}

// mayAnswerFor reports whether a holder of a called alias is to be invited. A
// caller who holds the alias too is not.
func (r *Request) mayAnswerFor(holder string) bool {
	from := len(r.text)
	r.text = append(r.text, holder...)
	return holder != string(r.sender().named) && r.bindings().ByID(r.text[from:]).IsLive(r.now)
}
