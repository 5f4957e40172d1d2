// Package registry changes the binding tables: it is the acting half of service
// authorisation (TS 24.379 7.3), whose deciding half is in package rules.
package registry

import (
	"crypto/rand"
	"slices"
	"sync"

	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Registry is the one writer of a node's binding tables.
type Registry struct {
	mu       sync.Mutex
	bindings [len(tables.Services)]*tables.Bindings
}

// New returns the registry of the tables in state.
func New(state *rules.State) *Registry { return &Registry{bindings: state.Bindings} }

// Authorise binds a client of a user, and returns the entity tag of its settings.
// The binding replaces the same client's earlier one, and takes its public
// identities from any other user.
func (r *Registry) Authorise(service tables.Service, id string, binding tables.Binding, now tables.Instant) (etag string) {
	binding.ETag = rand.Text()
	table := r.bindings[service]
	r.mu.Lock()
	defer r.mu.Unlock()

	for identity := range binding.PublicIdentities.All() {
		if other := table.ByPublicIdentity([]byte(identity)); other != nil && other.ID() != id {
			table.Set(other.ID(), slices.DeleteFunc(other.AppendLive(nil, now), func(b tables.Binding) bool {
				return b.PublicIdentities.Contains([]byte(identity))
			}))
		}
	}
	bindings := slices.DeleteFunc(table.ByID([]byte(id)).AppendLive(nil, now), func(b tables.Binding) bool {
		return b.ClientID == binding.ClientID
	})
	if now < binding.Expires {
		bindings = append(bindings, binding)
	}
	table.Set(id, bindings)
	return binding.ETag
}

// Expire removes the bindings that have expired by now.
func (r *Registry) Expire(now tables.Instant) {
	for _, table := range r.bindings {
		for u := range table.Due(now) {
			r.mu.Lock()
			table.Set(u.ID(), table.ByID([]byte(u.ID())).AppendLive(nil, now))
			r.mu.Unlock()
		}
	}
}
