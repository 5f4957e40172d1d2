package rules

import "github.com/tocsin-mcx/tocsin/tables"

// Outcome is what the node is to do with a message.
type Outcome uint8

// The outcomes.
const (
	// Ignored messages get no response: an ACK, a response, a request without a Via.
	Ignored Outcome = iota
	// Answered requests get a final response that needs no state: a refusal, or
	// the 200 to an OPTIONS.
	Answered
	// Admitted requests have passed every check.
	Admitted
	// Deferred requests have reached a check that may block: see [Request.Finish].
	Deferred
)

// Verdict is the result of the checks.
type Verdict struct {
	Outcome Outcome
	Class   Class
	Service tables.Service
	Warning tables.Warning // of an answered request; 0 for none
	Status  int            // of an answered request
}

// Class is the kind of a request, as far as the checks got to know it.
type Class uint8

// The classes. The first seven are the INVITEs of TS 24.379 6.3.1.1.
const (
	Unclassified Class = iota
	PreEstablishedSession
	OriginatingInvite
	TerminatingInvite
	PrivateCallControl
	AmbientListeningControl
	GroupCallControl
	NonControllingInvite
	Registration  // a third-party REGISTER (7.3.2)
	Authorisation // a PUBLISH with an access token (7.3.3)
	Settings      // a PUBLISH of settings alone, or their refresh (7.3.4)
	LogOff        // 7.3.5
	Affiliation
	AliasActivation
	GuestAffiliation   // of another system's user, at the group's owner
	StatusSubscription // to a user's affiliations or aliases
	OriginatingData
	DataControl
	TerminatingData
	GatewayExit
	GatewayEntry
	GuestSubscription
	ConferenceSubscription
)

// String returns a short name for the class, fit for a label.
func (c Class) String() string {
	return [...]string{
		Unclassified:            "unclassified",
		PreEstablishedSession:   "pre-established",
		OriginatingInvite:       "originating",
		TerminatingInvite:       "terminating",
		PrivateCallControl:      "controlling-private",
		AmbientListeningControl: "controlling-ambient",
		GroupCallControl:        "controlling-group",
		NonControllingInvite:    "non-controlling",
		Registration:            "registration",
		Authorisation:           "authorisation",
		Settings:                "settings",
		LogOff:                  "log-off",
		Affiliation:             "affiliation",
		AliasActivation:         "alias-activation",
		StatusSubscription:      "status-subscription",
		OriginatingData:         "originating-data",
		DataControl:             "controlling-data",
		TerminatingData:         "terminating-data",
		GatewayExit:             "gateway-exit",
		GatewayEntry:            "gateway-entry",
		GuestAffiliation:        "guest-affiliation",
		GuestSubscription:       "guest-subscription",
		ConferenceSubscription:  "conference-subscription",
	}[c]
}

// ChangesState reports whether an admitted request of the class has a [Change]
// for the registry.
func (c Class) ChangesState() bool { return c >= Registration && c <= GuestAffiliation }
