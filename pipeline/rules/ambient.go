package rules

import (
	"fmt"
	"slices"

	"github.com/tocsin-mcx/tocsin/tables"
)

// Ambient listening opens a microphone unannounced, so it fails closed: each of
// the three functions requires the caller's permission for itself.

var originatingAmbientListening = procedure{
	function: "originating participating",
	clause:   "TS 24.379 11.1.6.3.1.1",
	checks: slices.Concat(
		[]check{mayListen("2"), controllerIsKnown("3"), namesACallee("4"), namesOneCallee("4")},
		callerMayReach,
		[]check{speech("7"), notesCall(noteOriginating)},
		sessionCanStart,
	),
}

var callerMayReach = []check{
	callerNeeds("5", tables.AllowPrivateCall, always, tables.NoPrivateCalls),
	{step: "6", passes: mayCallATarget, status: 403, warning: tables.CalleeNotAllowed, because: targetsAreNotListed},
}

var controllingAmbientListening = procedure{
	function: "controlling",
	clause:   "TS 24.379 11.1.6.4.2",
	class:    AmbientListeningControl,
	// At this PSI every call is of this kind, whatever session-type says.
	enter: func(r *Request) { r.info.session, r.known = AmbientListening, r.known|sessionFact },
	checks: slices.Concat(
		[]check{
			room("1", never),
			signaturesVerify, contentDecrypts,
			noImpersonation, namesACaller("3"),
			mayListen("4"), speech("5"), namesACallee("8"), namesOneCallee("8"),
		},
		again(originatingAmbientListening.clause, callerMayReach...),
		[]check{notesCall(noteControlling)},
		sessionCanStart,
	),
}

var terminatingAmbientListening = procedure{
	function: "terminating participating",
	clause:   "TS 24.379 11.1.6.3.2.1",
	checks: slices.Concat(
		[]check{mayListen("1")},
		again(originatingAmbientListening.clause, callerMayReach...),
		[]check{boundCallee("2"), callable("3"), notesCall(noteTerminating)},
		sessionCanStart,
	),
}

// The values of ambient-listening-type.
const (
	RemoteInit = "remote-init" // the caller listens
	LocalInit  = "local-init"  // the caller is listened to
)

// ambientPermission returns what the request's type takes, or 0 for no known type.
func (r *Request) ambientPermission() tables.Permission {
	switch string(r.infoText(ambientType)) {
	case RemoteInit:
		return tables.AllowRemoteAmbientListening
	case LocalInit:
		return tables.AllowLocalAmbientListening
	}
	return 0
}

// listenerProfile returns the caller's profile, if this node has it and has
// reason to believe who the caller is.
func (r *Request) listenerProfile() *tables.Profile {
	if r.psi.Role == tables.Originating {
		return r.callerProfile()
	}
	if s := r.sender(); r.internal || s.isNamed || r.asserts(r.state.Site.Servers) {
		return s.profile
	}
	return nil
}

func mayListen(step string) check {
	return check{
		step: step, status: 403, warning: tables.NoAmbientListening,
		passes: func(r *Request) bool {
			permission, profile := r.ambientPermission(), r.listenerProfile()
			if profile != nil {
				return permission != 0 && profile.Allows(permission)
			}
			s := r.sender()
			return permission != 0 && s.named != nil && r.directory().Users[string(s.named)] == nil && r.asserts(r.state.Site.AmbientPeers)
		},
		because: func(r *Request) string {
			switch permission, profile := r.ambientPermission(), r.listenerProfile(); {
			case permission == 0:
				return "ambient-listening-type is neither remote-init nor local-init"
			case profile != nil:
				return lacks(profile, permission)
			}
			return fmt.Sprintf("this node cannot check the permission of %q, and the sender is not in mcptt.ambient_peers", r.sender().named)
		},
	}
}
