package tables

import (
	"iter"
	"slices"
	"strings"
	"sync"
)

// Bindings is the table of one service's authorised users, by MC service ID and
// by public identity. It is safe for concurrent use, and finding a user takes no lock.
//
// An expired binding stays in the table until its user is set again, so readers
// compare the time: see [User.IsLive] and [Bindings.Due].
type Bindings struct {
	byID, byPublicIdentity index

	aliasMu sync.RWMutex
	holders map[string]Identities

	mu    sync.Mutex // serialises writers
	users int
	// nextExpiry[n] is no later than the first expiry in shard n of byID, and
	// resting[n] is until when Due leaves that shard alone all the same.
	nextExpiry, resting [shardCount]Instant
}

// NewBindings returns an empty table.
func NewBindings() *Bindings {
	t := Bindings{holders: map[string]Identities{}}
	for n := range t.nextExpiry {
		t.nextExpiry[n] = never
	}
	t.byID.init((*User).hasID)
	t.byPublicIdentity.init((*User).hasPublicIdentity)
	return &t
}

// ByID returns the user with the MC service ID, or nil.
func (t *Bindings) ByID(id []byte) *User { return t.byID.get(id) }

// ByPublicIdentity returns the user who is bound to the identity, or nil.
func (t *Bindings) ByPublicIdentity(identity []byte) *User { return t.byPublicIdentity.get(identity) }

// ExpectAtOnce is the most identities that [Bindings.Expect] heeds.
const ExpectAtOnce = 16

// Expect hints that ByPublicIdentity will soon be asked for the identities. In a
// large table, the waits for memory then overlap.
func (t *Bindings) Expect(identities [][]byte) { t.byPublicIdentity.expect(identities) }

// Holders returns the users whose state has the functional alias, in the order in
// which they were first set with it. Some may have no live binding.
func (t *Bindings) Holders(alias []byte) Identities {
	t.aliasMu.RLock()
	defer t.aliasMu.RUnlock()
	return t.holders[string(alias)]
}

func (t *Bindings) moveAliases(id string, from, to Identities) {
	t.aliasMu.Lock()
	defer t.aliasMu.Unlock()
	for alias := range from.Without(to).All() {
		if t.holders[alias] = t.holders[alias].Without(Identities(id)); t.holders[alias] == "" {
			delete(t.holders, alias)
		}
	}
	for alias := range to.Without(from).All() {
		t.holders[alias] = t.holders[alias].With(id)
	}
}

// Set replaces the state of a user. Without bindings, it removes the user. A
// public identity leads to the user who was last set with it.
func (t *Bindings) Set(id string, state State) {
	key := []byte(id)
	t.mu.Lock()
	defer t.mu.Unlock()

	previous := t.byID.get(key)
	if len(state.Bindings) == 0 {
		state.Aliases = ""
	} else {
		u := packUser(id, &state)
		t.byID.put(key, u)
		for identity := range u.publicIdentities() {
			t.byPublicIdentity.put(identity, u)
		}
		n, _ := t.byID.locate(key)
		t.nextExpiry[n] = min(t.nextExpiry[n], u.nextExpiry())
		t.users++
	}
	if aliases := previous.Aliases(); aliases != state.Aliases {
		t.moveAliases(id, aliases, state.Aliases)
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

// After yields the users in an order of this table's own, beginning after the ID,
// or with the first if that is "". A user who is there throughout comes once.
func (t *Bindings) After(id string) iter.Seq[*User] {
	return func(yield func(*User) bool) {
		type named struct {
			id   string
			user *User
		}
		first := 0
		if id != "" {
			n, _ := t.byID.locate([]byte(id))
			first = int(n)
		}
		for n := first; n < shardCount; n++ {
			var users []named
			s := t.byID.shards[n].Load()
			for i := range s.users {
				if u := s.users[i].Load(); u != nil && (n > first || u.ID() > id) {
					users = append(users, named{u.ID(), u})
				}
			}
			slices.SortFunc(users, func(a, b named) int { return strings.Compare(a.id, b.id) })
			for _, u := range users {
				if !yield(u.user) {
					return
				}
			}
		}
	}
}

// Due yields the users who have something that has expired by now, for the
// caller to set again without it. It visits only the shards that hold one,
// and a large shard less often: with a million users, every 20 seconds.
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
	if now < max(t.nextExpiry[n], t.resting[n]) {
		return nil
	}
	t.nextExpiry[n] = never
	s := t.byID.shards[n].Load()
	t.resting[n] = now + Instant(s.used/100*500)
	for i := range s.users {
		u := s.users[i].Load()
		next := u.nextExpiry()
		if t.nextExpiry[n] = min(t.nextExpiry[n], next); next <= now {
			due = append(due, u)
		}
	}
	return due
}
