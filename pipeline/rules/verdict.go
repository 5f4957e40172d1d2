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
	Authorisation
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
		Authorisation:           "authorisation",
	}[c]
}

// Phrase returns the reason phrase of a status code that this server sends.
func Phrase(status int) string {
	switch status {
	case 200:
		return "OK"
	case 400:
		return "Bad Request"
	case 403:
		return "Forbidden"
	case 404:
		return "Not Found"
	case 405:
		return "Method Not Allowed"
	case 406:
		return "Not Acceptable"
	case 415:
		return "Unsupported Media Type"
	case 416:
		return "Unsupported URI Scheme"
	case 420:
		return "Bad Extension"
	case 480:
		return "Temporarily Unavailable"
	case 481:
		return "Call/Transaction Does Not Exist"
	case 488:
		return "Not Acceptable Here"
	case 489:
		return "Bad Event"
	case 500:
		return "Server Internal Error"
	case 501:
		return "Not Implemented"
	case 505:
		return "Version Not Supported"
	case 513:
		return "Message Too Large"
	}
	return ""
}
