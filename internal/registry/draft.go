package registry

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/internal/store"
	"github.com/tocsin-mcx/tocsin/tables"
)

// draft is a change in the making: copies of the states that it has looked at,
// to be edited in place.
type draft struct {
	*Registry
	site   *tables.Site
	now    tables.Instant
	drafts []*entry
	guards []string
	// acknowledged is set if someone will be told that the change is made. A
	// replica may lag, so a shared store must then confirm even one with no writes.
	acknowledged bool
}

type entry struct {
	key    key
	before tables.State
	tables.State
}

// at returns the state under a key, without what has expired.
func (d *draft) at(k key) *tables.State {
	for _, e := range d.drafts {
		if e.key == k {
			return &e.State
		}
	}
	e := &entry{key: k, before: d.replica.tables[k.space].ByID([]byte(k.id)).State()}
	e.State = e.before
	e.Bindings = nil
	for _, b := range e.before.Bindings {
		if b.Settings.Expires <= d.now {
			b.Settings, b.Published = tables.Settings{}, false
		}
		if b.Registered <= d.now {
			b.Registered = 0
		}
		if d.now < b.Expires {
			e.Bindings = append(e.Bindings, b)
		}
	}
	if len(e.Bindings) == 0 {
		e.State = tables.State{}
	}
	d.drafts = append(d.drafts, e)
	return &e.State
}

func (d *draft) user(service tables.Service, id string) *tables.State {
	return d.at(key{space(service), id})
}

// holderOf returns the ID under which a public identity is bound, or "". It makes
// the draft depend on that.
func (d *draft) holderOf(s space, identity string) string {
	d.dependOn(tables.Identities(identity))
	return d.replica.tables[s].ByPublicIdentity([]byte(identity)).ID()
}

// dependOn makes the draft conflict with any other that binds or looks up one of
// the public identities.
func (d *draft) dependOn(identities tables.Identities) {
	for identity := range identities.All() {
		d.guards = append(d.guards, "identity "+identity)
	}
}

func client(state *tables.State, id string) *tables.Binding {
	if i := slices.IndexFunc(state.Bindings, func(b tables.Binding) bool { return b.ClientID == id }); i >= 0 {
		return &state.Bindings[i]
	}
	return nil
}

func drop(state *tables.State, leaves func(*tables.Binding) bool) {
	kept := state.Bindings[:0]
	for i := range state.Bindings {
		if !leaves(&state.Bindings[i]) {
			kept = append(kept, state.Bindings[i])
		}
	}
	state.Bindings = kept
}

func (d *draft) profile(service tables.Service, id string, b *tables.Binding) *tables.Profile {
	return d.site.Directories[service].Users[id].Active(b.Settings.At(d.now).ProfileIndex)
}

func same(a, b *tables.State) bool {
	return slices.Equal(a.Bindings, b.Bindings) && a.Aliases == b.Aliases && a.AliasRequest == b.AliasRequest && a.Contested == b.Contested
}

// txn writes the states that have changed, and guards the others.
func (d *draft) txn(base store.Position) store.Txn {
	slices.Sort(d.guards)
	txn := store.Txn{Base: base, Guards: slices.Compact(d.guards)}
	for _, e := range d.drafts {
		for i := range e.Bindings {
			b := &e.Bindings[i]
			if b.Expires = b.Registered; b.Published {
				b.Expires = max(b.Registered, b.Settings.Expires)
			}
		}
		// Aliases end with the user's last binding.
		if drop(&e.State, func(b *tables.Binding) bool { return b.Expires <= d.now }); len(e.Bindings) == 0 {
			e.State = tables.State{}
		}
		d.withdrawAliases(e)
		if same(&e.State, &e.before) {
			txn.Guards = append(txn.Guards, e.key.String())
			continue
		}
		for alias := range e.Aliases.Without(e.before.Aliases).Union(e.before.Aliases.Without(e.Aliases)).All() {
			txn.Guards = append(txn.Guards, "alias "+alias)
		}
		txn.Writes = append(txn.Writes, store.Record{Key: e.key.String(), Value: encode(&e.State)})
	}
	return txn
}
