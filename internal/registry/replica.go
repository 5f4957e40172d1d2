package registry

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/tocsin-mcx/tocsin/internal/store"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// space is one table of the registry: a service's users, or the registrations.
type space int

// registrations holds, by the identity in To, the IMS registrations that no
// binding holds. They have the shape of bindings without a user.
const registrations = space(len(tables.Services))

const (
	// guests holds other systems' users, with a binding for each affiliated client.
	guests = registrations + 1 + iota
	// leases holds, by group, the node that has its call, as one binding.
	leases
	spaces
)

var spaceNames = [spaces]string{tables.MCPTT: "mcptt", tables.MCData: "mcdata", registrations: "ims", guests: "guest", leases: "lease"}

type key struct {
	space space
	id    string
}

func (k key) String() string { return spaceNames[k.space] + " " + k.id }

func parseKey(text string) (key, bool) {
	name, id, _ := strings.Cut(text, " ")
	s := slices.Index(spaceNames[:], name)
	return key{space(s), id}, s >= 0 && id != ""
}

// replica is the tables as a [store.Replica].
type replica struct {
	tables   [spaces]*tables.Bindings
	sharers  sharers
	bindings [spaces]atomic.Int64

	mu           sync.Mutex
	watcher      func(service tables.Service, before, after *tables.User)
	groupWatcher func(before, after *tables.User)
}

func newReplica(state *rules.State) *replica {
	r := &replica{sharers: sharers{keys: map[string]tables.Identities{}}}
	copy(r.tables[:], state.Bindings[:])
	r.tables[registrations], r.tables[guests], r.tables[leases] = tables.NewBindings(), state.Guests, tables.NewBindings()
	return r
}

func (r *replica) watch(f func(service tables.Service, before, after *tables.User)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.watcher = f
}

func (r *replica) Apply(records []store.Record) (err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, record := range records {
		k, known := parseKey(record.Key)
		state, fault := decode(record.Value)
		if !known || fault != nil {
			err = errors.Join(err, fmt.Errorf("the record %q cannot be read", record.Key))
			continue
		}
		table, id := r.tables[k.space], []byte(k.id)
		before := table.ByID(id)
		state.Stamp = record.Stamp
		added := len(state.Bindings)
		for range before.Bindings() {
			added--
		}
		r.bindings[k.space].Add(int64(added))
		if k.space == registrations {
			r.sharers.note(table, k.id, &state)
		}
		if table.Set(k.id, state); k.space < registrations && r.watcher != nil {
			r.watcher(tables.Service(k.space), before, table.ByID(id))
		}
		if (k.space == space(tables.MCPTT) || k.space == guests) && r.groupWatcher != nil {
			r.groupWatcher(before, table.ByID(id))
		}
	}
	return err
}

func (r *replica) Stamp(text string) uint64 {
	k, known := parseKey(text)
	if !known {
		return 0
	}
	return r.tables[k.space].ByID([]byte(k.id)).State().Stamp
}

func (r *replica) All() iter.Seq[store.Record] {
	return func(yield func(store.Record) bool) {
		for s, table := range r.tables {
			for u := range table.After("") {
				state := u.State()
				if !yield(store.Record{Key: key{space(s), u.ID()}.String(), Stamp: state.Stamp, Value: encode(&state)}) {
					return
				}
			}
		}
	}
}
