package registry

import (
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
