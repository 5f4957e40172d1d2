package tables_test

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/siptest"
	"github.com/tocsin-mcx/tocsin/tables"
)

func bound(identities string, expires tables.Instant) tables.State {
	return tables.State{Bindings: []tables.Binding{{ClientID: "c", PublicIdentities: tables.Identities(identities), Expires: expires}}}
}

func TestBindingsKeepEveryField(t *testing.T) {
	want := tables.State{Stamp: 1 << 60, Aliases: "x y", AliasRequest: "r", Contested: "z", Bindings: []tables.Binding{{
		ClientID: "one", PublicIdentities: "sip:a@ims tel:+1", Node: "n", Protection: tables.Protection{KeyID: 1<<32 - 1, Signed: true},
		Expires: 20, Registered: 15, Published: true, Device: tables.Device{Instance: "i", Token: "t", Shares: true},
		Settings: tables.Settings{ETag: "e", Expires: 20, AnswerMode: tables.ManualAnswer, ProfileIndex: 255},
		Groups:   "g h", GroupRequest: "p", GroupsETag: "f", AliasesETag: "a",
	}, {
		PublicIdentities: "sip:b@ims", Expires: 10, Unregistered: 2, Lacks: [...]bool{false, true}, Protection: tables.Protection{Encrypted: true},
		Settings: tables.Settings{ProfileIndex: tables.NoProfileIndex, Multiplex: true},
	}}}
	table := tables.NewBindings()
	table.Set("sip:ann@mc", want)
	for _, identity := range []string{"sip:a@ims", "tel:+1", "sip:b@ims"} {
		u := table.ByPublicIdentity([]byte(identity))
		if got := u.State(); u.ID() != "sip:ann@mc" || !reflect.DeepEqual(got, want) || !u.IsLive(19) || u.IsLive(20) {
			t.Errorf("%s: %s %+v", identity, u.ID(), got)
		}
	}
	if table.ByPublicIdentity([]byte("sip:a@im")) != nil || table.ByID([]byte("sip:a@ims")) != nil {
		t.Error("a key that was never set is found")
	}
}

func TestPublicIdentityFollowsItsLatestUser(t *testing.T) {
	table := tables.NewBindings()
	table.Set("ann", bound("shared", 1))
	table.Set("bo", bound("shared", 1))
	table.Set("ann", tables.State{})
	if got := table.ByPublicIdentity([]byte("shared")).ID(); got != "bo" {
		t.Errorf("the identity leads to %q, want bo", got)
	}
}

func TestBindingsAgreeWithAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	table, model := tables.NewBindings(), map[string]string{}
	for step := range 100_000 {
		id := fmt.Sprint("user", random.IntN(8000))
		previous := model[id]
		if random.IntN(3) == 0 {
			table.Set(id, tables.State{})
			delete(model, id)
		} else {
			model[id] = fmt.Sprint("identity", step)
			table.Set(id, bound(model[id], 1))
		}
		if table.ByPublicIdentity([]byte(previous)) != nil {
			t.Fatalf("step %d: %s outlives its binding", step, previous)
		}
	}
	for id, identity := range model {
		if table.ByPublicIdentity([]byte(identity)).ID() != id || table.ByID([]byte(id)).ID() != id {
			t.Fatalf("%s is lost", id)
		}
	}
	if table.Len() != len(model) {
		t.Errorf("%d users, want %d", table.Len(), len(model))
	}
}

func TestRefreshNeverHidesABinding(t *testing.T) {
	table := tables.NewBindings()
	table.Set("ann", bound("sip:ann@ims", 1))
	var done atomic.Bool
	var readers sync.WaitGroup
	readers.Go(func() {
		for !done.Load() {
			if table.ByPublicIdentity([]byte("sip:ann@ims")).ID() != "ann" {
				t.Error("a reader missed the binding")
				return
			}
		}
	})
	for i := range 20_000 {
		table.Set("ann", bound("sip:ann@ims", tables.Instant(i)))
		table.Set(fmt.Sprint(i), bound(fmt.Sprint(i), 1)) // makes the shards grow
	}
	done.Store(true)
	readers.Wait()
}

func TestDue(t *testing.T) {
	table := tables.NewBindings()
	for i := 1; i <= 1000; i++ {
		table.Set(fmt.Sprint(i), bound(fmt.Sprint("p", i), tables.Instant(i)))
	}
	for _, now := range []tables.Instant{0, 300, 300, 1000} {
		for u := range table.Due(now) {
			table.Set(u.ID(), tables.State{})
		}
		if want := 1000 - int(now); table.Len() != want {
			t.Errorf("at %d: %d users, want %d", now, table.Len(), want)
		}
	}
}

func TestLookUpsDoNotAllocate(t *testing.T) {
	table := tables.NewBindings()
	long := "sip:a-public-identity-of-more-than-thirty-two-bytes@ims.example"
	table.Set("ann", bound("tel:+1 "+long, 2))
	key := []byte(long)
	siptest.NoAllocations(t, func() {
		if !table.ByPublicIdentity(key).IsLive(1) || table.ByID(key) != nil {
			t.Fatal("wrong result")
		}
	})
}

func TestHoldersFollowTheUsers(t *testing.T) {
	table := tables.NewBindings()
	hold := func(id string, aliases tables.Identities) {
		state := bound(id, 1)
		state.Aliases = aliases
		table.Set(id, state)
	}
	hold("ann", "x y")
	hold("bo", "x")
	hold("cy", "y")
	hold("ann", "x")
	table.Set("cy", tables.State{Aliases: "y"})
	if x, y := table.Holders([]byte("x")), table.Holders([]byte("y")); x != "ann bo" || y != "" {
		t.Errorf("x: %q, y: %q", x, y)
	}
}

func TestAfterResumes(t *testing.T) {
	table := tables.NewBindings()
	for i := range 2000 {
		table.Set(fmt.Sprint(i), bound(fmt.Sprint("p", i), 1))
	}
	all := slices.Collect(table.After(""))
	table.Set(all[700].ID(), tables.State{})
	if rest := slices.Collect(table.After(all[700].ID())); len(all) != 2000 || !slices.Equal(rest, all[701:]) {
		t.Errorf("%d users, and %d after the 701st", len(all), len(rest))
	}
}
