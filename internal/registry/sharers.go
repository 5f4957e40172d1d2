package registry

import (
	"sync"

	"github.com/tocsin-mcx/tocsin/tables"
)

// sharers has the keys of the registrations that share a public identity. Their
// table leads from an identity to one key only, which is enough for all others.
type sharers struct {
	mu   sync.RWMutex
	keys map[string]tables.Identities
}

func (s *sharers) of(identity string) tables.Identities {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.keys[identity]
}

// note takes a state that is about to be set in the table.
func (s *sharers) note(table *tables.Bindings, id string, state *tables.State) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for r := range table.ByID([]byte(id)).Bindings() {
		for identity := range r.PublicIdentities.All() {
			if rest := s.keys[identity].Without(tables.Identities(id)); rest != "" {
				s.keys[identity] = rest
			} else {
				delete(s.keys, identity)
			}
		}
	}
	for _, r := range state.Bindings {
		for identity := range r.PublicIdentities.All() {
			keys := s.keys[identity]
			if holder := table.ByPublicIdentity([]byte(identity)).ID(); holder != "" && holder != id {
				keys = keys.With(holder)
			}
			if keys != "" {
				s.keys[identity] = keys.With(id)
			}
		}
	}
}
