package rules

import (
	"fmt"

	"github.com/tocsin-mcx/tocsin/parse"
)

// Session is the kind of call that session-type asks for.
type Session uint8

// The kinds of call.
const (
	UnknownSession Session = iota
	PrivateCall
	FirstToAnswerCall
	AmbientListening
	PrearrangedCall
	ChatCall
)

var sessionNames = [...]string{"", "private", "first-to-answer", "ambient-listening", "prearranged", "chat"}

// String returns the value of session-type.
func (s Session) String() string { return sessionNames[s] }

// IsGroup reports whether it is a group call.
func (s Session) IsGroup() bool { return s == PrearrangedCall || s == ChatCall }

func (r *Request) sessionType() Session {
	if r.learns(sessionFact) {
		r.info.session = sessionNamed(r.infoText(sessionType))
	}
	return r.info.session
}

func sessionNamed(name []byte) Session {
	for s, known := range sessionNames {
		if known == string(name) {
			return Session(s)
		}
	}
	return UnknownSession
}

func sessionTypeIsKnown(r *Request) bool { return r.sessionType() != UnknownSession }

func sessionTypeIsUnknown(r *Request) string {
	if name := r.infoText(sessionType); len(name) > 0 {
		return fmt.Sprintf("the session-type %q is unknown", name)
	}
	return "the request has no mcptt-info body with a session-type"
}

func isOneToOne(r *Request) bool {
	return r.sessionType() == PrivateCall || r.sessionType() == FirstToAnswerCall
}

func sessionEquals(s Session) func(*Request) bool {
	return func(r *Request) bool { return r.sessionType() == s }
}

// only restricts a step to one kind of call.
func only(s Session, passes func(*Request) bool) func(*Request) bool {
	return func(r *Request) bool { return r.sessionType() != s || passes(r) }
}

// aliasCallingAnAlias returns the caller's functional alias if this is a
// first-to-answer call from one alias to another, else nil.
func (r *Request) aliasCallingAnAlias() []byte {
	if r.sessionType() != FirstToAnswerCall || !r.infoFlag(callToFunctionalAlias) {
		return nil
	}
	return r.infoIdentity(functionalAlias)
}

// offersSpeech looks for MCPTT's speech codec, AMR-WB, in a live audio stream.
func offersSpeech(r *Request) bool {
	sdp, _ := r.part("SDP", sdpType)
	var fault error
	for len(sdp) > 0 {
		var media parse.Media
		var err error
		switch sdp, err = media.Scan(sdp); {
		case string(media.Kind) != "audio":
		case err != nil:
			fault = err
		case media.Port != 0 && media.HasCodec("amr-wb", 16000):
			return true
		}
	}
	r.failIn("SDP", fault)
	return false
}

func offersNoSpeech(r *Request) string {
	if _, found := r.part("SDP", sdpType); !found {
		return "the request has no SDP offer"
	}
	return "no audio stream of the SDP offer has a port and AMR-WB/16000"
}
