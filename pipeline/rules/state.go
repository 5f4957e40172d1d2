package rules

import (
	"cmp"
	"time"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// State is what the checks know of the node. Its fields must not change while it
// is in use.
type State struct {
	Site     *tables.Site
	Bindings [len(tables.Services)]*tables.Bindings
	Tokens   TokenVerifier // with none, every token is refused
	Limits   Limits
}

// NewState returns the state of a site on which nobody is authorised yet.
func NewState(site *tables.Site) *State {
	state := &State{Site: site}
	for _, service := range tables.Services {
		state.Bindings[service] = tables.NewBindings()
	}
	return state
}

// Limits bounds what a request may hold. A zero field takes its default.
type Limits struct {
	parse.Limits
	ResourceListEntries int // default 256
}

func (l *Limits) resourceListEntries() int { return cmp.Or(l.ResourceListEntries, 256) }

// TokenVerifier checks access tokens (TS 33.180 annex B). It may block.
type TokenVerifier interface {
	// Verify returns the user for whom the token grants the service, as a
	// canonical identity. An error says why not, and must not quote the token.
	Verify(token []byte, service tables.Service, now time.Time) (id string, err error)
}
