package registry

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Follow makes the registry go by other documents. Call [Registry.Reconcile] next.
func (g *Registry) Follow(site *tables.Site) { g.current.Store(site) }

// Reconcile holds every user to the documents.
func (g *Registry) Reconcile(ctx context.Context) (err error) {
	now := tables.At(time.Now())
	for _, service := range tables.Services {
		var stale []*tables.User
		for u := range g.replica.tables[service].After("") {
			if g.isStale(service, u, now) {
				stale = append(stale, u)
			}
		}
		err = errors.Join(err, g.reconcileEach(ctx, service, stale, now))
	}
	return err
}

// catchUp is for a change that was judged before a reload, and which Reconcile may
// have come too early to see. If it fails, the checks still go by the documents.
func (g *Registry) catchUp(ctx context.Context, service tables.Service, c *rules.Change) {
	now := tables.At(time.Now())
	_ = g.update(ctx, now, func(d *draft) {
		for _, grant := range append(slices.Clip(c.Grants), rules.Grant{Service: service, User: c.User}) {
			g.reconcile(grant.Service, grant.User, d.user(grant.Service, grant.User), now)
		}
	})
}

// isStale reports whether reconcile would change a user.
func (g *Registry) isStale(service tables.Service, u *tables.User, now tables.Instant) bool {
	stored := u.State()
	allowed := stored
	allowed.Bindings = slices.Clone(stored.Bindings)
	g.reconcile(service, u.ID(), &allowed, now)
	return !same(&allowed, &stored)
}

func (g *Registry) reconcileEach(ctx context.Context, service tables.Service, users []*tables.User, now tables.Instant) error {
	return g.updateEach(ctx, now, slices.Values(users), func(d *draft, id string) { g.reconcile(service, id, d.user(service, id), now) })
}

// reconcile holds a state to the documents: it logs off a client whose profile is
// gone or disabled, and takes away groups and aliases that the user may no longer
// have. In a shared store it leaves other nodes' bindings to them, since they may
// have other documents.
func (g *Registry) reconcile(service tables.Service, id string, state *tables.State, now tables.Instant) {
	site := g.current.Load()
	directory := &site.Directories[service]
	ours := func(b *tables.Binding) bool { return !g.shared || b.Node == g.node }
	profileOf := func(b *tables.Binding) *tables.Profile {
		return directory.Users[id].Active(b.Settings.At(now).ProfileIndex)
	}
	drop(state, func(b *tables.Binding) bool { return ours(b) && profileOf(b) == nil })

	var listed tables.Identities
	for i := range state.Bindings {
		b := &state.Bindings[i]
		if !ours(b) {
			listed = state.Aliases
			continue
		}
		b.Groups = b.Groups.Filter(func(group string) bool { return mayJoin(site, service, id, group) })
		listed = listed.Union(state.Aliases.Filter(func(name string) bool {
			_, inProfile := profileOf(b).Aliases[name]
			alias := directory.Alias(name)
			return inProfile && alias != nil && alias.Users.Allows([]byte(id))
		}))
	}
	state.Aliases = state.Aliases.Filter(listed.Has)
}
