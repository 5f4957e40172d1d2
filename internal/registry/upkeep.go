package registry

import (
	"context"
	"iter"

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
