package rules

import (
	"fmt"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// mcpttRequest sorts the initial requests at an MCPTT PSI.
var mcpttRequest = procedure{
	clause: "TS 24.379 6.3.1",
	then: []branch{
		{when: methodEquals(parse.Invite), to: &mcpttInvite},
		{when: asksForConferenceState, to: &conferenceSubscription},
		{when: asksTheOwner, to: &guestAffiliation},
		{when: methodEquals(parse.Publish), to: publish(tables.MCPTT)},
		{when: methodEquals(parse.Subscribe), to: &statusSubscription},
		{when: always, to: &notImplemented},
	},
}

var mcdataRequest = procedure{
	clause: "TS 24.282 6.3.1",
	then: []branch{
		{when: methodEquals(parse.InstantMessage), to: &mcdataMessage},
		{when: methodEquals(parse.Invite), to: &dataSession},
		{when: methodEquals(parse.Publish), to: publish(tables.MCData)},
		{when: methodEquals(parse.Subscribe), to: &statusSubscription},
		{when: always, to: &notImplemented},
	},
}

// mcpttInvite tells the seven classes apart, by the PSI and by isfocus.
var mcpttInvite = procedure{
	clause: "TS 24.379 6.3.1.1",
	then: []branch{
		{when: roleEquals(tables.Originating), to: &originating},
		{when: roleEquals(tables.Terminating), to: &terminating},
		{when: roleEquals(tables.PreEstablished), to: &preEstablished},
		{when: senderIsFocus, to: &nonControlling},
		{when: roleEquals(tables.PrivateControlling), to: &controllingPrivateCall},
		{when: roleEquals(tables.AmbientControlling), to: &controllingAmbientListening},
		{when: always, to: &controllingGroupCall},
	},
}

// preEstablished is declined: it needs resource sharing in the core.
var preEstablished = procedure{
	function: "participating",
	clause:   "TS 24.379 8.2.2",
	class:    PreEstablishedSession,
	checks: []check{
		{step: "3", passes: never, status: 403, warning: tables.NoPreEstablishedSessions, because: says("this node keeps no pre-established sessions")},
	},
}

// nonControlling is declined: this node puts no call under another's control.
var nonControlling = procedure{
	function: "non-controlling",
	clause:   "TS 24.379 6.3.1.1",
	class:    NonControllingInvite,
	checks: []check{
		{passes: never, status: 403, warning: tables.FocusAlreadyAssigned, because: func(r *Request) string {
			return fmt.Sprintf("Contact has isfocus, but %s is a controlling function itself", r.psi.Identity)
		}},
	},
}

var isAboutAConference = eventIs("conference")

func asksForConferenceState(r *Request) bool {
	return r.message.Method() == parse.Subscribe && (r.psi.Role == tables.Originating || r.psi.Role == tables.GroupControlling) && isAboutAConference(r)
}

func asksTheOwner(r *Request) bool {
	return r.psi.Role == tables.GroupControlling && (isPublish(r) || r.message.Method() == parse.Subscribe)
}

func roleEquals(role tables.Role) func(*Request) bool {
	return func(r *Request) bool { return r.psi.Role == role }
}

// senderIsFocus reports whether Contact has the isfocus feature tag (RFC 3840).
// The tag is a header parameter: inside the URI it counts for nothing.
func senderIsFocus(r *Request) bool {
	tag, found := r.contact().Params.Get("isfocus")
	return found && !parse.EqualFold(tag, `"false"`) && !parse.EqualFold(tag, "false")
}
