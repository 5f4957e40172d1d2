package rules

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/tables"
)

// register takes a third-party REGISTER (TS 24.229 5.4.1.7). One without a token
// is admitted: it refreshes or ends what there is. One with a token is refused as
// a PUBLISH would be, since the clause names no status.
var register = procedure{
	clause: "TS 24.379 7.3.2",
	class:  Registration,
	checks: []check{
		becomesSlow,
		at("", "1", notes(noteRegistration)),
	},
	then: registrationBranches,
}

// registrationFor has the part of 7.3.2 for each service. A client may present
// tokens for several in one REGISTER, so each leads on to those after it.
var registrationFor, registrationBranches = func() (procedures [len(tables.Services)]*procedure, branches []branch) {
	for _, service := range slices.Backward(tables.Services[:]) {
		procedures[service] = registrationOf(service, branches)
		branches = slices.Concat([]branch{{when: carriesInfoOf(service), to: procedures[service]}}, branches)
	}
	return procedures, branches
}()

func registrationOf(service tables.Service, later []branch) *procedure {
	clause := specifications[service] + " 7.3.2"
	authorise := &procedure{
		function: "participating", clause: clause, then: later,
		checks: authorisation(service, authorisationSteps{pair: "2", userLimit: "2a", serviceLimit: "2b", gateway: "2c", token: "3"}),
	}
	return &procedure{
		function: "participating", clause: clause,
		enter:  func(r *Request) { r.verdict.Service, r.known = service, r.known&^infoFact },
		checks: []check{signaturesVerify, at(clause, "2", contentDecrypts)},
		then:   slices.Concat([]branch{{when: presentsAToken, to: authorise}}, later),
	}
}

func carriesInfoOf(service tables.Service) func(*Request) bool {
	return func(r *Request) bool {
		if r.Change().Seconds == 0 || r.Change().Leaving || r.carrier == r.message || !r.state.Site.Serves(service) {
			return false
		}
		_, found := r.part(infoFormats[service].name, infoFormats[service].mediaType)
		return found
	}
}

func presentsAToken(r *Request) bool { return len(r.infoText(accessToken)) > 0 }
