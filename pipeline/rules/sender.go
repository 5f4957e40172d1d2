package rules

import (
	"fmt"
	"slices"

	"github.com/tocsin-mcx/tocsin/tables"
)

// A request for a controlling or terminating function names its caller in the
// body, where the originating function has put it. But a client can address
// those functions too, and write there what it likes.

// sender is who a request says it is from, and what this node knows of that.
type sender struct {
	named   []byte          // the calling user in the body
	profile *tables.Profile // that user's, if this node has one
	// boundTo is the user whose public identity is asserted, or "".
	boundTo string
	isNamed bool // the two are the same
}

func (r *Request) sender() *sender {
	s := &r.caller.sender
	if !r.learns(senderFact) {
		return s
	}
	*s = sender{named: r.infoIdentity(callingUserID)}
	if callerIsBound(r) {
		s.boundTo = r.caller.id
	} else {
		// Bound through a node that has a profile which this one lacks.
		for _, identity := range r.assertedIdentities() {
			if user := r.bindings().ByPublicIdentity(identity); user.IsLive(r.now) {
				s.boundTo = user.ID()
			}
		}
	}
	if s.isNamed = s.boundTo != "" && s.boundTo == string(s.named); s.isNamed && len(r.caller.clients) > 0 {
		s.profile = r.callerProfile()
		return s
	}
	s.profile = r.directory().Users[string(s.named)].Active(r.bindings().ByID(s.named).ProfileIndex(r.now))
	return s
}

func (r *Request) asserts(list tables.Identities) bool {
	return slices.ContainsFunc(r.assertedIdentities(), list.Contains)
}

// isServedHere reports whether the user's calls begin and end at this node.
func (r *Request) isServedHere(id []byte) bool {
	profiles := r.directory().Users[string(id)]
	if len(profiles) == 0 {
		return false
	}
	route := r.directory().Route(profiles[0].ID).Terminating
	return slices.ContainsFunc(r.state.Site.PSIs, func(psi tables.PSI) bool { return psi.Identity == route })
}

var noImpersonation = check{
	clause: "TS 24.379 6.3.1", status: 403, warning: tables.NotAllowedByUserAuthorisation,
	passes: func(r *Request) bool {
		switch s := r.sender(); {
		case r.internal:
			return true
		case s.profile == nil && r.directory().Users[string(s.named)] != nil: // disabled
			return false
		case s.boundTo != "":
			return s.isNamed
		default:
			return !r.isServedHere(s.named) || r.asserts(r.state.Site.Servers)
		}
	},
	because: func(r *Request) string {
		switch s := r.sender(); {
		case s.boundTo != "" && !s.isNamed:
			return fmt.Sprintf("the sender is %s, but %s names %q", s.boundTo, r.nameOf(callingUserID), s.named)
		case s.profile == nil:
			return fmt.Sprintf("the request names %s, %s", s.named, r.whoseProfileIsMissing(string(s.named)))
		default:
			return fmt.Sprintf("the request names %s, who is served here, but asserts neither that user nor a server of the configuration", s.named)
		}
	},
}

// wentRound reports whether the request comes from outside in the name of a user
// whose client could have sent it directly.
func wentRound(r *Request) bool {
	return !r.internal && r.sender().isNamed && len(r.caller.clients) > 0
}

// again repeats checks of the originating function for such a request.
func again(clause string, checks ...check) []check {
	repeated := make([]check, len(checks))
	for i, c := range checks {
		repeated[i] = when(wentRound, at(clause, c.step, c))
	}
	return repeated
}
