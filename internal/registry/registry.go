// Package registry changes the binding tables: it is the acting half of service
// authorisation, affiliation and functional aliases, whose deciding half is in
// package rules. One registry serves MCPTT and MCData.
//
// No change goes straight into a table. It is committed to the store, which
// applies it to the tables of every node once it is durable. A commit fails if
// what it was based on has changed, and the request is then judged again. So a
// limit that the checks enforce holds exactly, on one node or on many.
package registry

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/store"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Registry is the one writer of a node's binding tables.
type Registry struct {
	current atomic.Pointer[tables.Site]
	node    string
	replica *replica
	store   store.Store
	shared  bool // other nodes write to the store too
}

// New returns a registry for the tables in state that keeps nothing else.
func New(state *rules.State) *Registry {
	g := &Registry{replica: newReplica(state)}
	g.Follow(state.Site)
	g.store = store.Memory(g.replica)
	return g
}

// Open returns a registry whose tables are loaded from a store and kept in it.
// The node's name goes into the bindings that it makes.
func Open(ctx context.Context, state *rules.State, node, location string, options store.Options) (*Registry, error) {
	g := &Registry{node: node, replica: newReplica(state), shared: store.IsRedis(location)}
	g.Follow(state.Site)
	// Each user is held to the documents as it is loaded, while it is in the cache.
	var stale [len(tables.Services)][]*tables.User
	now := tables.At(time.Now())
	g.replica.watch(func(service tables.Service, _, u *tables.User) {
		if g.isStale(service, u, now) {
			stale[service] = append(stale[service], u)
		}
	})
	var err error
	if g.store, err = store.Open(ctx, location, g.replica, options); err != nil {
		return nil, err
	}
	g.replica.watch(nil)
	for _, service := range tables.Services {
		// The checks go by the documents anyway, so the node can run without this.
		if err := g.reconcileEach(ctx, service, stale[service], now); err != nil {
			options.Log.Warn("cannot log off the users whose profiles are gone", "error", err)
		}
	}
	return g, nil
}

// Close closes the store.
func (g *Registry) Close() error { return g.store.Close() }

// Bindings returns how many a service has.
func (g *Registry) Bindings(service tables.Service) int {
	return int(g.replica.bindings[service].Load())
}

// Err returns why the store cannot take changes at present, or nil.
func (g *Registry) Err() error { return g.store.Err() }

// Watch has f, and nothing else, called after each change to a user, on this node or another. It
// must return quickly. Either user may be nil.
func (g *Registry) Watch(f func(service tables.Service, before, after *tables.User)) {
	g.replica.watch(f)
}

// WatchGroups is Watch for MCPTT's users and for the guests of its groups.
func (g *Registry) WatchGroups(f func(before, after *tables.User)) {
	g.replica.mu.Lock()
	defer g.replica.mu.Unlock()
	g.replica.groupWatcher = f
}

// commitTimeout is short enough to answer before a client over UDP has sent its
// request a fourth time.
const commitTimeout = 3 * time.Second

// update builds a change and commits it, again and again while it conflicts.
func (g *Registry) update(ctx context.Context, now tables.Instant, build func(*draft)) error {
	ctx, cancel := context.WithTimeout(ctx, commitTimeout)
	defer cancel()
	for {
		base, d := g.store.Position(), &draft{Registry: g, site: g.current.Load(), now: now}
		build(d)
		txn := d.txn(base)
		if len(txn.Writes) == 0 && (!g.shared || !d.acknowledged) {
			return nil
		}
		if err := g.store.Commit(ctx, txn); !errors.Is(err, store.ErrConflict) {
			return err
		}
	}
}

// Receipt is the outcome of a request.
type Receipt struct {
	// Verdict is the request's latest. If that is a refusal, nothing has changed.
	Verdict rules.Verdict
	ETag    string
	// SeveralDevices has the grants whose user now has more than one binding.
	SeveralDevices []rules.Grant
}

// Serve does what an admitted request asks, and returns once that is durable.
func (g *Registry) Serve(ctx context.Context, r *rules.Request) (receipt Receipt, err error) {
	err = g.update(ctx, r.Now(), func(d *draft) {
		// Only a verdict from after the draft's base is safe to act on.
		if receipt = (Receipt{Verdict: r.Finish()}); receipt.Verdict.Outcome != rules.Admitted {
			return
		}
		c := r.Change()
		d.site, d.acknowledged = r.Site(), true
		d.dependOn(c.Identities)
		switch service := receipt.Verdict.Service; receipt.Verdict.Class {
		case rules.Registration:
			d.register(c)
		case rules.Authorisation:
			receipt.ETag = d.authorise(c)
		case rules.Settings:
			receipt.ETag = d.publishSettings(service, c)
		case rules.LogOff:
			receipt.ETag = d.logOff(service, c)
		case rules.Affiliation:
			receipt.ETag = d.affiliate(service, c)
		case rules.GuestAffiliation:
			receipt.ETag = d.affiliateGuest(c)
		case rules.AliasActivation:
			receipt.ETag = d.activate(service, c)
		}
		for _, grant := range c.Grants {
			if len(d.user(grant.Service, grant.User).Bindings) > 1 {
				receipt.SeveralDevices = append(receipt.SeveralDevices, grant)
			}
		}
	})
	if err == nil && receipt.Verdict.Outcome == rules.Admitted && r.Site() != g.current.Load() {
		g.catchUp(ctx, receipt.Verdict.Service, r.Change())
	}
	return receipt, err
}
