package rules

import (
	"fmt"
	"slices"

	"github.com/tocsin-mcx/tocsin/tables"
)

// The lists for group calls (TS 24.379 10.1). The numbers of the steps are not known.

func isGroupCall(r *Request) bool { return r.sessionType().IsGroup() }

func policyAllows(s Session, warning tables.Warning, forbids func(*tables.Policy) bool) check {
	return when(sessionEquals(s), check{
		status: 403, warning: warning, because: says("mcptt.allow." + s.String() + " is false"),
		passes: func(r *Request) bool { return !forbids(&r.state.Site.Policy) },
	})
}

// callerMayCallGroups has the steps that go by the caller.
var callerMayCallGroups = []check{
	policyAllows(PrearrangedCall, tables.NoPrearrangedCalls, func(p *tables.Policy) bool { return p.NoPrearranged }),
	policyAllows(ChatCall, tables.NoChatCalls, func(p *tables.Policy) bool { return p.NoChat }),
	speech(""),
	{status: 486, warning: tables.TooManyGroupCalls, because: says("the caller is in as many group calls as MaxSimultaneousCallsN6 allows"), passes: func(r *Request) bool {
		limit := r.callerProfile().MaxGroupCalls
		return !limit.Set || r.state.Load == nil || limit.Allows(r.state.Load.CallsOf(r.caller.id).Group+1)
	}},
	when(affiliatesImplicitly, check{passes: hasRoomToAffiliate, status: 486, warning: tables.TooManyAffiliations, because: says("the caller is affiliated to as many groups as MaxAffiliationsN2 allows")}),
}

var originatingGroupCall = procedure{
	function: "originating participating",
	clause:   "TS 24.379 10.1.1.3.1.1",
	checks: slices.Concat(
		callerMayCallGroups,
		[]check{{
			passes: func(r *Request) bool { return r.groupController() != "" }, status: 404, warning: tables.NoControllingFunction,
			because: says("the request names no group in mcptt-request-uri, or mcptt.routes has no group entry for its domain"),
		}},
		// A controlling function elsewhere may not have the caller's profile.
		each(func(r *Request) bool { return !r.hostsTheGroup() }, groupPriorityChecks),
		[]check{notesCall(noteGroupOriginating)},
		sessionCanStart,
	),
}

var groupPriorityChecks = []check{
	indicationsAgree(""),
	priorityIsAuthorised(emergency, "emergency-ind", tables.AllowEmergencyGroupCall, func(m tables.Member) bool { return m.MayEmergency }),
	priorityIsAuthorised(imminentPeril, "imminentperil-ind", tables.AllowImminentPerilCall, func(m tables.Member) bool { return m.MayPeril }),
}

func priorityIsAuthorised(e element, name string, permission tables.Permission, inGroup func(tables.Member) bool) check {
	return check{
		status: 403, info: declined(name), because: says(fmt.Sprintf("%s needs %s in the caller's profile, and the group's leave", name, permission)),
		passes: func(r *Request) bool {
			profile := r.actingProfile()
			return !r.infoFlag(e) || (profile == nil || profile.Allows(permission)) && (r.psi.Role != tables.GroupControlling || inGroup(r.member()))
		},
	}
}

// announces lists a warning that the call itself may send with its 200, for the reference.
func announces(warning tables.Warning) check {
	return check{passes: always, status: 200, warning: warning}
}

var groupExists = check{passes: func(r *Request) bool { return r.group() != nil }, status: 404, warning: tables.NoSuchGroup, because: func(r *Request) string {
	return fmt.Sprintf("no group document is for %q", r.infoIdentity(requestURI))
}}

var (
	groupIsEnabled = aboutTheGroup(403, tables.GroupDisabled, "on-network-disabled is set", func(_ *Request, g *tables.Group) bool { return !g.Disabled })
	groupIsUsable  = aboutTheGroup(403, tables.PreconfiguredGroup, "preconfigured-group-use-only is true", func(_ *Request, g *tables.Group) bool { return !g.PreconfiguredOnly })
	senderIsMember = aboutTheGroup(403, tables.NotAMember, "the sender has no entry", func(r *Request, g *tables.Group) bool {
		_, member := g.Members[r.verdict.Service][string(r.sender().named)]
		return member
	})
)

var controllingGroupCall = procedure{
	function: "controlling",
	clause:   "TS 24.379 10.1.1.4.2",
	class:    GroupCallControl,
	checks: slices.Concat(
		[]check{room("", isNamedCallersEmergency), signaturesVerify, contentDecrypts, noImpersonation, namesACaller("")},
		again(originatingGroupCall.clause, slices.Concat(callerMayCallGroups[:2], callerMayCallGroups[3:])...),
		[]check{
			when(sessionEquals(PrearrangedCall), speech("")),
			{passes: asksForMCPTT, status: 403, because: says("Accept-Contact lacks the MCPTT feature tag or its ICSI")},
			groupExists, groupIsEnabled, senderIsMember,
			aboutTheGroup(404, tables.GroupIsPrearranged, "on-network-invite-members is true", func(r *Request, g *tables.Group) bool {
				return !g.Prearranged || r.sessionType() == PrearrangedCall
			}),
			aboutTheGroup(404, tables.GroupIsChat, "on-network-invite-members is not true", func(r *Request, g *tables.Group) bool {
				return g.Prearranged || r.sessionType() == ChatCall
			}),
			groupIsUsable,
		},
		groupPriorityChecks,
		[]check{
			{passes: priorityIsEarned, status: 403, because: says("Resource-Priority is that of an emergency or an imminent peril, and there is none")},
			aboutTheGroup(403, tables.NotAffiliated, "the caller's client is not affiliated to the group", func(r *Request, g *tables.Group) bool {
				return affiliatesImplicitly(r) || r.senderIsAffiliated(g)
			}),
			when(sessionEquals(ChatCall), speech("")),
			when(startsPrearranged, aboutTheGroup(403, tables.MayNotInitiate, "no rule gives the caller allow-initiate-conference", func(r *Request, _ *tables.Group) bool {
				return r.member().MayInitiate
			})),
			when(startsPrearranged, aboutTheGroup(480, tables.CallAbandoned, "too few members are affiliated, or not all that must be,", enoughAreAffiliated)),
			aboutTheGroup(403, tables.MayNotJoin, "no rule gives the caller join-handling", func(r *Request, g *tables.Group) bool {
				return !g.Prearranged || !r.groupCall().Running || r.member().MayJoin
			}),
			aboutTheGroup(486, tables.CallIsFull, "on-network-max-participant-count is reached", func(r *Request, g *tables.Group) bool {
				return g.MaxParticipants.Allows(r.groupCall().Participants + 1)
			}),
			announces(tables.RequiredMembersMissing), announces(tables.CallIsFull), announces(tables.CallExists), announces(tables.InfoPending),
			notesCall(noteGroupControlling),
		},
		sessionCanStart,
	),
}

var terminatingGroupCall = procedure{
	function: "terminating participating",
	clause:   "TS 24.379 10.1.1.3.2",
	checks: slices.Concat(
		[]check{
			when(wentRound, check{passes: never, status: 403, warning: tables.NotAllowedByUserAuthorisation, because: says("a client has sent what only a controlling function may")}),
			{passes: someClient(hasAnswerMode), status: 480, warning: tables.NoServiceSettings, because: answerModeIsUnknown},
			boundCallee(""),
			notesCall(noteGroupTerminating),
		},
		sessionCanStart,
	),
}

// conferenceSubscription asks who is in a running call (TS 24.379 10.1.3, RFC 4575).
var conferenceSubscription = procedure{
	function: "participating and controlling",
	clause:   "TS 24.379 10.1.3",
	class:    ConferenceSubscription,
	checks: slices.Concat(
		[]check{
			when(roleEquals(tables.Originating), boundCaller("")),
			signaturesVerify, contentDecrypts,
			when(roleEquals(tables.GroupControlling), noImpersonation),
			{passes: mayBeRunning, status: 404, warning: tables.NoSuchCall, because: says("the request names no group call that is running")},
		},
		each(func(r *Request) bool { return r.hostsTheGroup() && r.groupCall().Running }, []check{
			{passes: func(r *Request) bool { return !r.groupCall().Broadcast }, status: 480, warning: tables.NoBroadcastState, because: says("the call is a broadcast")},
			aboutTheGroup(403, tables.MayNotWatch, "no rule gives the subscriber on-network-allow-conference-state", func(r *Request, g *tables.Group) bool {
				if r.psi.Role == tables.Originating {
					return g.Members[tables.MCPTT][r.caller.id].MayWatch
				}
				return r.member().MayWatch
			}),
		}),
		[]check{canBeReached, hopsAreLeft, notesCall(noteConference)},
	),
}

// guestAffiliation is the owner's side of affiliation between systems: a PUBLISH or
// a SUBSCRIBE from the server of a user who is not served here.
var guestAffiliation = procedure{
	function: "controlling",
	clause:   "TS 24.379 9.2.2.3",
	class:    GuestAffiliation,
	checks: []check{
		{passes: eventIs("presence"), status: 489, headers: lines("Allow-Events: presence, conference\r\n"), because: says("Event is not presence")},
		signaturesVerify, contentDecrypts,
		becomesSlow,
		{passes: isAGuestsServer, status: 403, because: says("the sender is no server of that user, or the user is served here")},
		{status: 403, because: says("there is no such group here, or the user is no member"), passes: func(r *Request) bool {
			return r.group() != nil && !r.group().Disabled && senderIsMember.passes(r)
		}},
		when(isPublish, lastsOrEnds),
		when(func(r *Request) bool { return !isPublish(r) }, canBeReached),
		notes(noteGuest),
	},
	enter: func(r *Request) {
		if isPublish(r) {
			readPublication(r)
		} else {
			r.verdict.Class = GuestSubscription
		}
	},
}
