package tables_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/siptest"
	"github.com/tocsin-mcx/tocsin/tables"
)

func bound(identities string, expires tables.Instant) []tables.Binding {
	return []tables.Binding{{ClientID: "c", PublicIdentities: tables.Identities(identities), Expires: expires}}
}

func TestBindingsKeepEveryField(t *testing.T) {
	want := []tables.Binding{
		{ClientID: "one", PublicIdentities: "sip:a@ims tel:+1", Expires: tables.Instant(1).AddSeconds(1<<32 - 1), ETag: "e", AnswerMode: tables.ManualAnswer, ProfileIndex: 255},
		{PublicIdentities: "sip:b@ims", Expires: 10, ProfileIndex: tables.NoProfileIndex},
	}
	table := tables.NewBindings()
	table.Set("sip:ann@mc", want)
	for _, identity := range []string{"sip:a@ims", "tel:+1", "sip:b@ims"} {
		u := table.ByPublicIdentity([]byte(identity))
		if got := u.AppendLive(nil, 9); u.ID() != "sip:ann@mc" || !slices.Equal(got, want) {
			t.Errorf("%s: %s %+v", identity, u.ID(), got)
		}
	}
	if got := table.ByID([]byte("sip:ann@mc")).AppendLive(nil, 10); !slices.Equal(got, want[:1]) {
		t.Errorf("at the second binding's expiry: %+v", got)
	}
	if table.ByPublicIdentity([]byte("sip:a@im")) != nil || table.ByID([]byte("sip:a@ims")) != nil {
		t.Error("a key that was never set is found")
	}
}

func TestPublicIdentityFollowsItsLatestUser(t *testing.T) {
	table := tables.NewBindings()
	table.Set("ann", bound("shared", 1))
	table.Set("bo", bound("shared", 1))
	table.Set("ann", nil)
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
			table.Set(id, nil)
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
			table.Set(u.ID(), u.AppendLive(nil, now))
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
	live, key := make([]tables.Binding, 0, 1), []byte(long)
	siptest.NoAllocations(t, func() {
		if len(table.ByPublicIdentity(key).AppendLive(live, 1)) != 1 || table.ByID(key) != nil {
			t.Fatal("wrong result")
		}
	})
}
