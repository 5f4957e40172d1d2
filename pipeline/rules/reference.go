package rules

import (
	"cmp"
	"slices"

	"github.com/tocsin-mcx/tocsin/tables"
)

// Use is a place in the checks that sends a warning.
type Use struct {
	Status       int
	Function     string
	Clause, Step string
}

// Uses returns every place that sends the service's warning with the code. It
// is empty for a warning that this server never sends.
func Uses(service tables.Service, code int) []Use {
	var uses []Use
	var visit func(p *procedure)
	visit = func(p *procedure) {
		for _, c := range p.checks {
			use := Use{Status: c.status, Function: p.function, Clause: cmp.Or(c.clause, p.clause), Step: c.step}
			if c.warning != 0 && (p != &exitPoint || c.warning == tables.NoAidOutwards) && c.warning.Code() == code && !slices.Contains(uses, use) {
				uses = append(uses, use)
			}
		}
		for _, b := range p.then {
			// One service's registration leads on to the next service's.
			if !slices.Contains(registrationFor[:], b.to) {
				visit(b.to)
			}
		}
	}
	visit(services[service])
	visit(&exitPoint)
	visit(&entryPoint)
	visit(registrationFor[service])
	return uses
}
