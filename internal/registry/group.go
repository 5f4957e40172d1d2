package registry

import (
	"context"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// mayJoin reports whether a user may be affiliated to a group, as far as this node
// knows. Of a foreign group, its owner has the last word.
func mayJoin(site *tables.Site, service tables.Service, user, group string) bool {
	return site.Groups[group].Has(service, user) || service == tables.MCPTT && site.Owner(group) != ""
}

// Affiliate adds an MCPTT group to those of a client, within N2.
func (g *Registry) Affiliate(ctx context.Context, user, clientID, group string) error {
	return g.update(ctx, tables.At(time.Now()), func(d *draft) {
		if b := client(d.user(tables.MCPTT, user), clientID); b != nil {
			d.setGroups(tables.MCPTT, user, b, b.Groups.With(group))
		}
	})
}

// Deaffiliate takes an MCPTT group from every client of a user.
func (g *Registry) Deaffiliate(ctx context.Context, user, group string) error {
	return g.update(ctx, tables.At(time.Now()), func(d *draft) {
		state := d.user(tables.MCPTT, user)
		for i := range state.Bindings {
			state.Bindings[i].Groups = state.Bindings[i].Groups.Without(tables.Identities(group))
		}
	})
}

// affiliateGuest makes exactly the listed clients of another system's user
// affiliated to a group of ours (TS 24.379 9.2.2.3.3).
func (d *draft) affiliateGuest(c *rules.Change) (etag string) {
	state := d.at(key{guests, c.User})
	for _, id := range c.Clients {
		if client(state, id) == nil {
			state.Bindings = append(state.Bindings, tables.Binding{ClientID: id, Node: d.node})
		}
	}
	for i := range state.Bindings {
		if b := &state.Bindings[i]; slices.Contains(c.Clients, b.ClientID) {
			b.Groups, b.Registered = b.Groups.With(c.Group), d.now.AddSeconds(c.Seconds)
		} else {
			b.Groups = b.Groups.Without(tables.Identities(c.Group))
		}
	}
	drop(state, func(b *tables.Binding) bool { return b.Groups == "" })
	return newETag()
}

// Shared reports whether other nodes use the store too.
func (g *Registry) Shared() bool { return g.shared }

// Host returns the other node that holds the lease of a group's call, or "". It
// neither blocks nor allocates.
func (g *Registry) Host(group string) string {
	var room [128]byte
	for b := range g.replica.tables[leases].ByID(append(room[:0], group...)).Bindings() {
		if b.Node != g.node && tables.At(time.Now()) < b.Expires {
			return b.Node
		}
	}
	return ""
}

// Lease takes or renews the lease of a group's call, or with 0 seconds gives it
// back. If another node holds it, Lease returns that node instead.
func (g *Registry) Lease(ctx context.Context, group string, seconds uint32) (host string, err error) {
	err = g.update(ctx, tables.At(time.Now()), func(d *draft) {
		state := d.at(key{leases, group})
		if host, d.acknowledged = "", true; len(state.Bindings) > 0 && state.Bindings[0].Node != g.node {
			host = state.Bindings[0].Node
			return
		}
		state.Bindings = []tables.Binding{{Node: g.node, Registered: d.now.AddSeconds(seconds)}}
	})
	return host, err
}
