package rules

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"unicode/utf8"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// specifications has the standard of each service. Their clauses 7.3 are twins.
var specifications = [len(tables.Services)]string{tables.MCPTT: "TS 24.379", tables.MCData: "TS 24.282"}

var tooManyClients = [len(tables.Services)]tables.Warning{tables.MCPTT: tables.TooManyAuthorisations, tables.MCData: tables.TooManyDataAuthorisations}

// authorisationSteps are the numbers that 7.3.2 and 7.3.3 give to the same steps.
type authorisationSteps struct{ pair, userLimit, serviceLimit, gateway, token string }

// authorisation returns the checks of service authorisation. The limits come
// before the token, as in the clause, so they go by the user whom it claims.
func authorisation(service tables.Service, steps authorisationSteps) []check {
	busy := tooManyClients[service]
	const failed = tables.AuthorisationFailed
	return []check{
		encryptedTogether(steps.pair, accessToken),
		becomesSlow,
		{step: steps.userLimit, passes: withinLimit(true), status: 486, warning: busy, because: limitIsReached},
		{step: steps.serviceLimit, passes: withinLimit(false), status: 486, warning: busy, because: limitIsReached},
		{step: steps.gateway, passes: gatewayIsAuthorised, status: 403, warning: failed, because: gatewayIsNotAuthorised},
		{step: steps.token, passes: presentsCredentials, status: 403, warning: failed, because: says("the request lacks an access token or a client ID")},
		{step: steps.token, passes: tokenCanBeJudged, status: 500, headers: lines("Retry-After: 5\r\n"), because: tokenIsRefused},
		{step: steps.token, passes: tokenIsValid, status: 403, warning: failed, because: tokenIsRefused},
		{step: steps.token, passes: userIsGranted, status: 403, warning: failed, because: userHasNoProfile},
	}
}

// verification is what has been made of the access token of one service.
type verification struct {
	done    bool
	id      string
	refusal error
}

func (r *Request) claimedUser() string {
	if r.state.Tokens == nil {
		return ""
	}
	return r.state.Tokens.Claimed(r.infoText(accessToken), r.verdict.Service)
}

// replacesSettings is false for a refresh, and for a REGISTER whatever it encloses.
func (r *Request) replacesSettings() bool {
	return r.verdict.Class != Registration && (r.publishedSettings().present || r.published.tag == nil)
}

// grantedProfile returns the profile that the client's binding will have, or nil.
func (r *Request) grantedProfile(id string) *tables.Profile {
	profiles := r.directory().Users[id]
	if r.replacesSettings() {
		return profiles.Active(r.publishedSettings().profileIndex)
	}
	for b := range r.bindings().ByID([]byte(id)).Bindings() {
		if r.isOwnClient(&b) && (r.verdict.Class != Registration || b.PublicIdentities.Overlaps(r.Change().Identities)) {
			return profiles.Active(b.Settings.At(r.now).ProfileIndex)
		}
	}
	return profiles.Active(tables.NoProfileIndex)
}

func (r *Request) isOwnClient(b *tables.Binding) bool {
	if r.verdict.Class == Settings {
		return b.ClientID == r.published.publisher.ClientID
	}
	return b.ClientID == string(r.infoText(clientID))
}

// authorisationLimit returns the limit on a user's clients, and where it is set.
// A profile's limit replaces the service's.
func (r *Request) authorisationLimit(id string) (limit tables.Limit, ofUser bool, source string) {
	if p := r.grantedProfile(id); p != nil && p.MaxAuthorisations.Set {
		return p.MaxAuthorisations, true, "user-max-simultaneous-authorizations in " + describe(p)
	}
	c := r.directory().Configuration(id)
	return c.MaxAuthorisations, false, "max-simultaneous-authorizations in " + c.Source
}

// otherClients counts the user's live bindings. A client that authorises again
// does not count against itself.
func (r *Request) otherClients(id string) (n int) {
	for b := range r.bindings().ByID([]byte(id)).Bindings() {
		if r.now < b.Expires && !r.isOwnClient(&b) {
			n++
		}
	}
	return n
}

func withinLimit(ofUser bool) func(*Request) bool {
	return func(r *Request) bool {
		if ofUser {
			r.published.claimed = r.claimedUser()
		}
		others := r.otherClients(r.published.claimed)
		if others == 0 {
			return true
		}
		limit, isOfUser, _ := r.authorisationLimit(r.published.claimed)
		return isOfUser != ofUser || limit.Allows(others+1)
	}
}

// switchIsWithinLimit holds a client that selects another profile to its limit.
func switchIsWithinLimit(r *Request) bool {
	id := r.caller.id
	if r.published.claimed = id; r.grantedProfile(id) == r.published.publisher.profile {
		return true
	}
	limit, _, _ := r.authorisationLimit(id)
	others := r.otherClients(id)
	return others == 0 || limit.Allows(others+1)
}

func limitIsReached(r *Request) string {
	limit, _, source := r.authorisationLimit(r.published.claimed)
	return fmt.Sprintf("%s has %d other clients logged on, and the limit is %d by %s", r.published.claimed, r.otherClients(r.published.claimed), limit.Max, source)
}

// clientAddress returns the received, else the host, of the bottom Via.
func (r *Request) clientAddress() netip.Addr {
	var via parse.ViaValue
	for value := range r.carrier.Values(parse.Via) {
		for item := range parse.List(value) {
			_, _ = via.Scan(item)
		}
	}
	host := via.Host
	for name, value := range via.Params.All() {
		// The last counts: a proxy adds its own after any that the client wrote.
		if parse.EqualFold(name, "received") {
			host = value
		}
	}
	addr, _ := parse.Addr(host)
	return addr.Unmap()
}

// gatewayUE returns the gateway UE behind which the client's address lies.
func (r *Request) gatewayUE() (id string) {
	addr, longest := r.clientAddress(), -1
	for _, ue := range r.state.Site.GatewayUEs {
		for _, prefix := range ue.Addresses {
			if prefix.Contains(addr) && prefix.Bits() > longest {
				id, longest = ue.ID, prefix.Bits()
			}
		}
	}
	return id
}

func gatewayIsAuthorised(r *Request) bool {
	return !r.infoFlag(gatewayUsage) || r.bindings().ByID([]byte(r.gatewayUE())).IsLive(r.now)
}

func gatewayIsNotAuthorised(r *Request) string {
	if id := r.gatewayUE(); id != "" {
		return fmt.Sprintf("the client is behind the gateway UE %s, which has no live binding", id)
	}
	return fmt.Sprintf("%s is true, but no entry of mcptt.gateway_ues has the client's address, %s", r.nameOf(gatewayUsage), r.clientAddress())
}

// maxText bounds a client's own text that the registry keeps.
const maxText = 256

// keepable returns a client's text as a string, or faults if it is unfit to keep.
func (r *Request) keepable(where string, text []byte) string {
	if len(text) > maxText || !utf8.Valid(text) || slices.ContainsFunc(text, func(c byte) bool { return c < ' ' }) {
		r.failIn(where, errValue)
	}
	return string(text)
}

func presentsCredentials(r *Request) bool {
	return len(r.infoText(accessToken)) > 0 && r.keepable(r.nameOf(clientID), r.infoText(clientID)) != ""
}

var errNoVerifier = errors.New("this node has no keys to check it with")

func (r *Request) verification() *verification {
	v := &r.verified[r.verdict.Service]
	if !v.done {
		*v = verification{done: true, refusal: errNoVerifier}
		if r.state.Tokens != nil {
			v.id, v.refusal = r.state.Tokens.Verify(r.infoText(accessToken), r.verdict.Service, r.now.Time())
		}
	}
	return v
}

func tokenCanBeJudged(r *Request) bool { return !errors.Is(r.verification().refusal, ErrUnavailable) }

var errTwoUsers = errors.New("it does not name one user")

// tokenIsValid also makes sure that the limits were checked for the right user.
func tokenIsValid(r *Request) bool {
	v := r.verification()
	if v.refusal == nil && v.id != r.published.claimed {
		v.refusal = errTwoUsers
	}
	return v.refusal == nil
}

func tokenIsRefused(r *Request) string {
	return "the access token is refused: " + r.verification().refusal.Error()
}

func userIsGranted(r *Request) bool {
	id, change := r.verification().id, r.Change()
	change.Grants = append(change.Grants, Grant{
		Service: r.verdict.Service, User: id, Client: string(r.infoText(clientID)), Protection: r.Protection(),
	})
	return r.grantedProfile(id) != nil
}

func userHasNoProfile(r *Request) string {
	id := r.verification().id
	return fmt.Sprintf("the token is for %s, %s", id, r.whoseProfileIsMissing(id))
}
