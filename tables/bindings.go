package tables

import (
	"iter"
	"sync"
)

// Bindings is the table of one service's authorised users, by MC service ID and
// by public identity. It is safe for concurrent use, and reading takes no lock.
//
// An expired binding stays in the table until its user is set again, so readers
// compare the time: see [User.AppendLive] and [Bindings.Due].
type Bindings struct {
	byID, byPublicIdentity index

	mu    sync.Mutex // serialises writers
	users int
	// nextExpiry[n] is no later than the first expiry in shard n of byID.
	nextExpiry [shardCount]Instant
}

// NewBindings returns an empty table.
func NewBindings() *Bindings {
	var t Bindings
	t.byID.init((*User).hasID)
	t.byPublicIdentity.init((*User).hasPublicIdentity)
	return &t
}

// ByID returns the user with the MC service ID, or nil.
func (t *Bindings) ByID(id []byte) *User { return t.byID.get(id) }

// ByPublicIdentity returns the user who is bound to the identity, or nil.
func (t *Bindings) ByPublicIdentity(identity []byte) *User { return t.byPublicIdentity.get(identity) }

// Set replaces all the bindings of a user. With none, it removes the user. A
// public identity leads to the user who was last set with it.
func (t *Bindings) Set(id string, bindings []Binding) {
	key := []byte(id)
	t.mu.Lock()
	defer t.mu.Unlock()

	previous := t.byID.get(key)
	if len(bindings) > 0 {
		u := packUser(id, bindings)
		t.byID.put(key, u)
		for identity := range u.publicIdentities() {
			t.byPublicIdentity.put(identity, u)
		}
		n, _ := t.byID.locate(key)
		t.nextExpiry[n] = min(t.nextExpiry[n], u.nextExpiry())
		t.users++
	}
	if previous != nil {
		t.byID.remove(key, previous)
		for identity := range previous.publicIdentities() {
			t.byPublicIdentity.remove(identity, previous)
		}
		t.users--
	}
}

func (u *User) publicIdentities() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for b := range u.Bindings() {
			for identity := range b.PublicIdentities.All() {
				if !yield([]byte(identity)) {
					return
				}
			}
		}
	}
}

// Len returns the number of users.
func (t *Bindings) Len() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.users
}

// Due yields the users who have a binding that has expired by now, for the
// caller to set again without it. It visits only the shards that hold one.
func (t *Bindings) Due(now Instant) iter.Seq[*User] {
	return func(yield func(*User) bool) {
		for n := range shardCount {
			for _, u := range t.dueIn(n, now) {
				if !yield(u) {
					return
				}
			}
		}
	}
}

func (t *Bindings) dueIn(n int, now Instant) (due []*User) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if now < t.nextExpiry[n] {
		return nil
	}
	t.nextExpiry[n] = never
	s := t.byID.shards[n].Load()
	for i := range s.users {
		u := s.users[i].Load()
		next := u.nextExpiry()
		if t.nextExpiry[n] = min(t.nextExpiry[n], next); next <= now {
			due = append(due, u)
		}
	}
	return due
}
