package registry

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// activate replaces a user's functional aliases, and decides each as its owner
// does (TS 24.379 9A.2.2.2.3 and 9A.2.2.3.3). Aliases are the user's, not a client's.
func (d *draft) activate(service tables.Service, c *rules.Change) (etag string) {
	etag = newETag()
	state := d.user(service, c.User)
	var wanted tables.Identities
	mayTakeOver := false
	for _, w := range c.Wanted {
		if b := client(state, w.Client); b != nil {
			if b.AliasesETag = etag; c.Seconds == 0 {
				b.AliasesETag = ""
			}
			profile := d.profile(service, c.User, b)
			wanted, mayTakeOver = wanted.Union(w.IDs), profile != nil && profile.Allows(tables.AllowAliasTakeOver)
		}
	}
	if c.Refresh {
		return etag
	}
	state.AliasRequest, state.Contested = c.RequestID, ""
	state.Aliases = wanted.Filter(func(id string) bool {
		alias := d.site.Directories[service].Alias(id)
		if alias == nil || !alias.Users.Allows([]byte(c.User)) {
			return false
		}
		if state.Aliases.Has(id) || !alias.MaxHolders.Set {
			return true
		}
		switch others := d.otherHolders(service, id, c.User); {
		case alias.MaxHolders.Allows(len(others) + 1):
			return true
		case !alias.AllowTakeOver || !mayTakeOver || len(others) == 0:
			return false
		case !c.TakeOver:
			state.Contested = state.Contested.With(id)
			return false
		default:
			evicted := d.user(service, others[0])
			evicted.Aliases = evicted.Aliases.Without(tables.Identities(id))
			return true
		}
	})
	return etag
}

// withdrawAliases takes away the aliases that no active profile lists, once a
// client has changed its profile or gone.
func (d *draft) withdrawAliases(e *entry) {
	if e.Aliases == "" && e.Contested == "" {
		return
	}
	service := tables.Service(e.key.space)
	profiles := d.site.Directories[service].Users[e.key.id]
	if !slices.ContainsFunc(e.before.Bindings, func(earlier tables.Binding) bool {
		b := client(&e.State, earlier.ClientID)
		return b == nil || d.profile(service, e.key.id, b) != profiles.Active(earlier.Settings.At(0).ProfileIndex)
	}) {
		return
	}
	listed := func(alias string) bool {
		return slices.ContainsFunc(e.Bindings, func(b tables.Binding) bool {
			profile := d.profile(service, e.key.id, &b)
			if profile == nil {
				return true // bound by a node with other documents
			}
			_, ok := profile.Aliases[alias]
			return ok
		})
	}
	e.Aliases, e.Contested = e.Aliases.Filter(listed), e.Contested.Filter(listed)
}

// otherHolders returns the users who have an alias active, the earliest first.
func (d *draft) otherHolders(service tables.Service, alias, user string) (others []string) {
	d.guards = append(d.guards, "alias "+alias)
	table := d.replica.tables[service]
	for id := range table.Holders([]byte(alias)).All() {
		if id != user && table.ByID([]byte(id)).IsLive(d.now) {
			others = append(others, id)
		}
	}
	return others
}
