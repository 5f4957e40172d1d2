package rules

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// The lists for standalone short data (TS 24.282 9.2.2), files over HTTP (10.2.4)
// and their notifications (12.2). The numbers of the steps are not known.

var mcdataMessage = procedure{
	clause: "TS 24.282 6.3.1",
	then: []branch{
		{when: roleEquals(tables.Originating), to: &dataOriginating},
		{when: roleEquals(tables.Terminating), to: &dataTerminating},
		{when: always, to: &dataControlling},
	},
}

var opensData = []check{at("TS 24.282 6.5.3", "", signaturesVerify), at("TS 24.282 6.5.2", "", contentDecrypts)}

var dataOriginating = procedure{
	function: "originating participating",
	clause:   "TS 24.282 9.2.2.3.1",
	class:    OriginatingData,
	checks: slices.Concat(
		[]check{boundCaller("")},
		opensData,
		[]check{
			{passes: leavesTheStoreAlone, status: 403, warning: tables.NoMessageStore, because: says("this node has no message store")},
			{passes: func(r *Request) bool { return r.dataController() != "" }, status: 404, warning: tables.NoControllingFunction, because: noDataController},
		},
		senderMayTransmit,
		// The controlling function, which may be here, asks a server about the file.
		[]check{{status: 500, passes: func(r *Request) bool { return r.dataKind() != File || !r.blocks() }}, notesData(noteDataOriginating), hopsAreLeft},
	),
}

// senderMayTransmit has the steps that go by the sender's profile.
var senderMayTransmit = []check{
	callerNeeds("", tables.AllowTransmitData, func(r *Request) bool { return !isCheckedNotification(r) }, tables.NoData),
	when(isForOneUser, sizeWithin(tables.TooMuchForOneUser, "MaxData1To1", func(r *Request) tables.Limit { return r.callerProfile().MaxData })),
	when(isForOneUser, check{passes: mayReachTargets, status: 403, warning: tables.RecipientNotAllowed, because: func(r *Request) string {
		return fmt.Sprintf("One-to-One-Communication does not have %s in %s", bytes.Join(r.calledParties(), []byte(" and ")), describe(r.callerProfile()))
	}}),
	when(carries(ShortData), sizeWithin(tables.TooLargeForSignalling, "max-payload-size-sds-cplane-bytes", func(r *Request) tables.Limit {
		return r.dataConfiguration().MaxSignalledData
	})),
}

func sizeWithin(warning tables.Warning, name string, limit func(*Request) tables.Limit) check {
	return check{
		status: 403, warning: warning,
		passes: func(r *Request) bool { return limit(r).Allows(r.dataSize()) },
		because: func(r *Request) string {
			return fmt.Sprintf("the data has %d bytes, and %s is %d", r.dataSize(), name, limit(r).Max)
		},
	}
}

func leavesTheStoreAlone(r *Request) bool {
	return !bytes.Contains(r.infoText(requestType), []byte("store"))
}

func sendsToAlias(r *Request) bool {
	return r.psi.Role != tables.Terminating && r.dataKind() != Notification && r.infoFlag(callToFunctionalAlias)
}

// mayReachTargets leaves an alias alone: its holder is checked when the sender,
// who is told that user, sends again.
func mayReachTargets(r *Request) bool {
	for _, party := range r.calledParties() {
		if !r.callerProfile().Callees.Allows(party) && (!sendsToAlias(r) || r.psi.Role == tables.Border) {
			return false
		}
	}
	return true
}

// dataController returns the PSI of the function that controls the group, or the
// sender's messages. A notification goes to where its message has passed.
func (r *Request) dataController() string {
	var owner []byte
	switch kind := r.dataKind(); {
	case kind == UnknownData:
		return ""
	case isForAGroup(r):
		owner = r.infoIdentity(requestURI)
	case kind != Notification:
		return r.directory().Route(r.caller.id).Controlling
	default:
		if owner = r.infoIdentity(callingGroupID); owner == nil && len(r.listedTargets()) > 0 {
			owner = r.listedTargets()[0]
		}
	}
	if owner == nil {
		return ""
	}
	return r.directory().RouteOf(owner).Controlling
}

func noDataController(r *Request) string {
	if r.dataKind() == UnknownData {
		return fmt.Sprintf("the request-type %q is not one of standalone short data or a file", r.infoText(requestType))
	}
	return "the request names no group or user, or mcdata.routes has no controlling entry for that domain"
}

// noDataImpersonation has no warning, since MCData lacks the code 100.
var noDataImpersonation = check{clause: "TS 24.282 6.3.1", status: 403, passes: noImpersonation.passes, because: noImpersonation.because}

var namesASender = check{status: 403, passes: namesACaller("").passes, because: says("the request has no mcdata-calling-user-id")}

var dataControlling = procedure{
	function: "controlling",
	clause:   "TS 24.282 9.2.2.4.2",
	class:    DataControl,
	checks: slices.Concat(
		opensData,
		[]check{
			{passes: hasDataBodies, status: 403, warning: tables.BodiesMissing, because: says("the request lacks mcdata-info, the signalling of its request-type, or the payload of short data")},
			noDataImpersonation, namesASender,
		},
		again(dataOriginating.clause, senderMayTransmit...),
		fileChecks,
	),
	then: []branch{
		{when: carries(Notification), to: &notificationControl},
		{when: isForAGroup, to: &groupDataControl},
		{when: always, to: &oneToOneDataControl},
	},
}

func hasDataBodies(r *Request) bool {
	switch d := r.binary(); r.dataKind() {
	case ShortData:
		return d.hasPayload && len(d.signalling) == 1 && d.signalling[0].Type == parse.SDSSignalling
	case File, Notification:
		return len(d.signalling) > 0
	default:
		return false
	}
}

// aboutTheFile is a step for a file's signalling. One that is protected passes.
func aboutTheFile(warning tables.Warning, reason string, holds func(*Request, *parse.DataMessage) bool) check {
	return when(carries(File), check{
		clause: "TS 24.282 10.2.4.4.2", status: 403, warning: warning, because: says(reason),
		passes: func(r *Request) bool { return r.binary().signalling[0].Opaque || holds(r, &r.binary().signalling[0]) },
	})
}

var fileChecks = []check{
	when(carries(File), check{
		clause: "TS 24.282 10.2.4.4.2", status: 403, warning: tables.NotOneFileMessage, because: says("the signalling is not exactly one FD message"),
		passes: func(r *Request) bool {
			messages := r.binary().signalling
			return len(messages) == 1 && (messages[0].Type == parse.FDSignalling || messages[0].Type == parse.FDTermination)
		},
	}),
	when(carries(File), check{
		clause: "TS 24.282 10.2.4.4.2", status: 404, warning: tables.NoTransmission, because: says("this node keeps no transfers that could be terminated"),
		passes: func(r *Request) bool { return r.binary().signalling[0].Type != parse.FDTermination },
	}),
	aboutTheFile(tables.NotOneFileURL, "the FD message does not have exactly one payload", func(_ *Request, m *parse.DataMessage) bool { return m.Payloads == 1 }),
	aboutTheFile(tables.NoFileURL, "the payload is not of the type FILEURL", func(_ *Request, m *parse.DataMessage) bool { return m.PayloadType == parse.FileURL }),
	aboutTheFile(tables.NoSuchFile, "the content server has no such file", func(r *Request, m *parse.DataMessage) bool {
		return r.state.Files == nil || !r.blocks() && !r.state.Files.IsMissing(m.Payload)
	}),
}

func listsOneUser(kind DataKind, warning tables.Warning) check {
	return when(carries(kind), check{
		status: 403, warning: warning, passes: func(r *Request) bool { return len(r.listedTargets()) == 1 },
		because: func(r *Request) string {
			return fmt.Sprintf("the resource list has %d entries, not one", len(r.listedTargets()))
		},
	})
}

var oneToOneDataControl = procedure{
	function: "controlling",
	clause:   "TS 24.282 9.2.2.4.2",
	checks: []check{
		when(carries(ShortData), sizeWithin(tables.TooLargeForOneUser, "max-data-size-sds-bytes", func(r *Request) tables.Limit {
			return r.dataConfiguration().MaxShortData
		})),
		listsOneUser(ShortData, tables.NoShortDataTarget),
		listsOneUser(File, tables.NoFileTarget),
		when(sendsToAlias, check{passes: someAliasIsHeld, status: 403, warning: tables.NoCalledParty, because: says("nobody has the alias active")}),
		notesData(noteDataControlling), hopsAreLeft,
	},
}

var notificationControl = procedure{
	function: "controlling",
	clause:   "TS 24.282 12.2.3",
	checks: []check{
		listsOneUser(Notification, tables.NoCalledParty),
		{passes: answersAMessage, status: 403, warning: tables.Uncorrelated, because: says("this node has passed on no such message from the listed user to this one")},
		notesData(noteDataControlling), hopsAreLeft,
	},
}

func answersAMessage(r *Request) bool {
	for i := range r.binary().signalling {
		if m := &r.binary().signalling[i]; !m.Opaque && r.state.Messages != nil && !r.state.Messages.Has(m.ID, r.listedTargets()[0], r.sender().named) {
			return false
		}
	}
	return true
}

var dataTerminating = procedure{
	function: "terminating participating",
	clause:   "TS 24.282 9.2.2.3.2",
	class:    TerminatingData,
	checks: slices.Concat(
		opensData,
		[]check{
			noDataImpersonation, namesASender,
			{passes: func(r *Request) bool { return r.dataKind() != UnknownData }, status: 403, warning: tables.BodiesMissing, because: noDataController},
			when(wentRound, check{passes: isForOneUser, status: 403, because: says("a client has sent what only a controlling function may")}),
		},
		again(dataOriginating.clause, senderMayTransmit...),
		[]check{
			{passes: calleeIsBound, status: 404, because: calleeIsUnknown},
			when(isForOneUser, check{passes: someClient(acceptsTheSender), status: 403, warning: tables.SenderNotAllowed, because: func(r *Request) string {
				return fmt.Sprintf("IncomingOne-to-OneCommunicationList does not have %s, and %s", r.sender().named, lacks(r.callee.clients[0].profile, tables.AllowDataFromAnyUser))
			}}),
			notesData(noteDataTerminating), hopsAreLeft,
		},
	),
}

func acceptsTheSender(r *Request, c *client) bool {
	return c.profile.Allows(tables.AllowDataFromAnyUser) || c.profile.Callers.Allows(r.sender().named)
}

// dataSession is declined: this node has no media plane for MCData.
var dataSession = procedure{
	function: "originating participating",
	clause:   "TS 24.282 9.2.4",
	checks: slices.Concat(
		[]check{when(roleEquals(tables.Originating), boundCaller(""))},
		opensData,
		[]check{
			{clause: "TS 24.282 18.3.2.2", passes: func(r *Request) bool { return !r.infoFlag(preEstablishedSession) }, status: 403, warning: tables.NoPreEstablishedData, because: noDataSessions},
			{passes: requestTypeIsNot("one-to-one-sds-session"), status: 403, warning: tables.NoOneToOneSession, because: noDataSessions},
			{passes: requestTypeIsNot("group-sds-session"), status: 403, warning: tables.NoGroupSession, because: noDataSessions},
			{passes: never, status: 488, because: noDataSessions},
		},
	),
}

func noDataSessions(*Request) string { return "this node has no sessions for MCData" }

func requestTypeIsNot(name string) func(*Request) bool {
	return func(r *Request) bool { return string(r.infoText(requestType)) != name }
}
