package rules

import (
	"errors"
	"fmt"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

var publication = procedure{
	clause: "RFC 3903 6",
	checks: []check{
		{step: "1", passes: isAtParticipatingFunction, status: 404, because: says("only the participating function takes publications")},
		{step: "2", passes: publishesSettings, status: 489, headers: lines("Allow-Events: poc-settings\r\n"), because: says("Event is not poc-settings")},
		understoodBody,
	},
	then: []branch{{when: always, to: &authorisation}},
}

var authorisation = procedure{
	function: "participating",
	clause:   "TS 24.379 7.3.3",
	class:    Authorisation,
	checks: []check{
		{step: "1", passes: assertsAnIdentity, status: 403, warning: tables.AuthorisationFailed, because: callerIsUnknown},
		{step: "6", passes: presentsCredentials, status: 403, warning: tables.AuthorisationFailed, because: says("the request lacks an access token or a client ID")},
		{step: "6", passes: tokenIsValid, status: 403, warning: tables.AuthorisationFailed, because: tokenIsRefused},
		{step: "6", passes: userHasAProfile, status: 403, warning: tables.AuthorisationFailed, because: userHasNoProfile},
		{step: "7", passes: expiresIsReadable, status: 400},
	},
}

// grant is what a successful authorisation is about to bind.
type grant struct {
	id      string
	refusal error
	seconds uint32
}

// Grant returns the user and the binding of an admitted [Authorisation], and the
// seconds for which it is granted. They share no memory with the request.
func (r *Request) Grant() (id string, binding tables.Binding, seconds uint32) {
	settings := r.publishedSettings()
	binding = tables.Binding{
		ClientID:     string(r.infoText(clientID)),
		Expires:      r.now.AddSeconds(r.grant.seconds),
		AnswerMode:   settings.answerMode,
		ProfileIndex: settings.profileIndex,
	}
	for _, identity := range r.assertedIdentities() {
		binding.PublicIdentities = binding.PublicIdentities.With(string(identity))
	}
	return r.grant.id, binding, r.grant.seconds
}

func isAtParticipatingFunction(r *Request) bool { return r.psi.Role.IsParticipating() }

func publishesSettings(r *Request) bool { return parse.EqualFold(r.token(parse.Event), "poc-settings") }

func assertsAnIdentity(r *Request) bool { return len(r.assertedIdentities()) > 0 }

func presentsCredentials(r *Request) bool {
	return len(r.infoText(accessToken)) > 0 && len(r.infoText(clientID)) > 0
}

var errNoVerifier = errors.New("this node has no keys to check it with")

func tokenIsValid(r *Request) bool {
	if r.blocks() {
		return false
	}
	r.grant = grant{refusal: errNoVerifier}
	if r.state.Tokens != nil {
		r.grant.id, r.grant.refusal = r.state.Tokens.Verify(r.infoText(accessToken), r.verdict.Service, r.now.Time())
	}
	return r.grant.refusal == nil
}

func tokenIsRefused(r *Request) string {
	return "the access token is refused: " + r.grant.refusal.Error()
}

func userHasAProfile(r *Request) bool {
	return r.directory().Users[r.grant.id].Active(r.publishedSettings().profileIndex) != nil
}

func userHasNoProfile(r *Request) string {
	return fmt.Sprintf("the token is for %s, %s", r.grant.id, r.whoseProfileIsMissing(r.grant.id))
}

// defaultExpires is RFC 4354's, for a publication that asks for no lifetime.
const defaultExpires = 3600

func expiresIsReadable(r *Request) bool {
	r.grant.seconds = r.expires(defaultExpires)
	return r.fault == nil
}
