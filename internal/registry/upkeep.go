package registry

import (
	"context"
	"iter"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/tables"
)

// upkeepWidth is how many users are dealt with at once, so that their changes
// share the store's group commits.
const upkeepWidth = 64

func (g *Registry) updateEach(ctx context.Context, now tables.Instant, users iter.Seq[*tables.User], build func(*draft, string)) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(upkeepWidth)
	for u := range users {
		if ctx.Err() != nil {
			break
		}
		group.Go(func() error { return g.update(ctx, now, func(d *draft) { build(d, u.ID()) }) })
	}
	return group.Wait()
}

// Expire removes what has expired by now from the tables and the store.
func (g *Registry) Expire(ctx context.Context, now tables.Instant) error {
	for s, table := range g.replica.tables {
		// A draft leaves out what has expired, so looking is enough.
		if err := g.updateEach(ctx, now, table.Due(now), func(d *draft, id string) { d.at(key{space(s), id}) }); err != nil {
			return err
		}
	}
	return nil
}

// Remove logs a user off, on every client. It reports whether there was any.
func (g *Registry) Remove(ctx context.Context, service tables.Service, id string, now tables.Instant) (found bool, err error) {
	err = g.update(ctx, now, func(d *draft) {
		state := d.user(service, id)
		found, d.acknowledged = len(state.Bindings) > 0, true
		d.release(state, func(*tables.Binding) bool { return true })
	})
	return found, err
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
	directory := &g.site.Directories[service]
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
		b.Groups = b.Groups.Filter(func(group string) bool { return g.mayJoin(service, id, group) })
		listed = listed.Union(state.Aliases.Filter(func(name string) bool {
			_, inProfile := profileOf(b).Aliases[name]
			alias := directory.Alias(name)
			return inProfile && alias != nil && alias.Users.Allows([]byte(id))
		}))
	}
	state.Aliases = state.Aliases.Filter(listed.Has)
}
