package store

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/tocsin-mcx/tocsin/internal/redistest"
)

// site is where a store is kept, empty at first.
type site struct {
	opener
	// overwrite changes the format behind the store's back.
	overwrite func(format string)
}

func folderSite(t *testing.T) site {
	path := t.TempDir()
	return site{at(path, Options{}), func(format string) {
		db, err := pebble.Open(path, &pebble.Options{Logger: pebbleLog{&disk{health: newHealth(quiet)}}})
		if err != nil {
			t.Fatal(err)
		}
		if err := errors.Join(db.Set([]byte(formatKey), []byte(format), pebble.Sync), db.Close()); err != nil {
			t.Fatal(err)
		}
	}}
}

func redisSites(url string, primary *redistest.Server) func(*testing.T) site {
	return func(*testing.T) site {
		primary.Do("FLUSHALL")
		return site{at(url, Options{TLS: primary.TLS()}), func(format string) { primary.Do("HSET", metaKey, "format", format) }}
	}
}

func TestContract(t *testing.T) {
	t.Parallel()
	kinds := map[string]func(*testing.T) func(*testing.T) site{
		"folder": func(*testing.T) func(*testing.T) site { return folderSite },
		"redis": func(t *testing.T) func(*testing.T) site {
			server := redistest.Start(t)
			return redisSites(server.URL(), server)
		},
		"tls": func(t *testing.T) func(*testing.T) site {
			server := redistest.StartTLS(t)
			return redisSites(server.URL(), server)
		},
		"cluster": func(t *testing.T) func(*testing.T) site {
			cluster := redistest.StartCluster(t)
			slot, _ := cluster.Servers[0].Do("CLUSTER", "KEYSLOT", metaKey).Int()
			return redisSites(cluster.URL(), cluster.Servers[slot/8192])
		},
	}
	for kind, start := range kinds {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			newSite := start(t)
			for name, clause := range contract {
				t.Run(name, func(t *testing.T) { clause(t, newSite(t)) })
			}
		})
	}
}

var contract = map[string]func(*testing.T, site){
	"records outlast the node": func(t *testing.T, s site) {
		want := values{"\x00\xff binary": "\x00\xff\r\n", "large": strings.Repeat("x", 1<<17)}
		for i := range 2*loadBatch + 1 {
			want["user "+strconv.Itoa(i)] = strconv.Itoa(i)
		}
		n := s.node(t)
		n.put(want)
		n.has(want)
		n.stop()
		again := s.node(t)
		again.has(want)
		if got, want := again.Stamp("large"), n.Stamp("large"); got != want {
			t.Errorf("stamp %d, want %d", got, want)
		}
	},
	"an empty value deletes": func(t *testing.T, s site) {
		n := s.node(t)
		n.put(values{"ann": "1", "bob": "1", "cy": "1"})
		n.put(values{"ann": "", "cy": "", "never there": ""})
		n.put(values{"cy": "2"})
		n.has(values{"bob": "1", "cy": "2"})
		n.stop()
		s.node(t).has(values{"bob": "1", "cy": "2"})
	},
	"stamps are times that rise": func(t *testing.T, s site) {
		n := s.node(t)
		last := uint64(time.Now().Add(-time.Minute).UnixMicro())
		for i := range 20 {
			n.put(values{"ann": strconv.Itoa(i)})
			stamp := n.Stamp("ann")
			if stamp <= last {
				t.Fatalf("stamp %d after %d", stamp, last)
			}
			last = stamp
		}
	},
	"conflicts": func(t *testing.T, s site) {
		n := s.node(t)
		base := n.Position()
		for _, c := range []struct {
			guard, key string
			want       error
		}{
			{"limit", "ann", nil},
			{"other", "ann", ErrConflict},
			{"limit", "bob", ErrConflict},
			{"ann", "bob", ErrConflict},
			{"other", "cy", nil},
		} {
			err := n.Commit(t.Context(), Txn{Base: base, Guards: []string{c.guard}, Writes: writes(values{c.key: c.guard})})
			if !errors.Is(err, c.want) {
				t.Errorf("%s under %s: %v, want %v", c.key, c.guard, err, c.want)
			}
		}
		n.has(values{"ann": "limit", "cy": "other"})
	},
	"an empty transaction succeeds": func(t *testing.T, s site) {
		n := s.node(t)
		n.put(values{})
		n.has(values{})
	},
	"a counter stays exact": func(t *testing.T, s site) {
		n := s.node(t)
		count(t, 10, n, n, n, n, n, n, n, n)
		n.stop()
		s.node(t).has(values{"counter": "80"})
	},
	"a cancelled commit is dropped": func(t *testing.T, s site) {
		n := s.node(t)
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		if err := n.Commit(ctx, Txn{Base: n.Position(), Writes: writes(values{"ann": "1"})}); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
		n.put(values{"bob": "1"})
		n.has(values{"bob": "1"})
	},
	"a closed store refuses": func(t *testing.T, s site) {
		n := s.node(t)
		n.stop()
		if err := n.try(values{"ann": "1"}); !errors.Is(err, errClosed) || n.Err() == nil {
			t.Errorf("Commit: %v; Err: %v", err, n.Err())
		}
	},
	"an unreadable record fails Open": func(t *testing.T, s site) {
		n := s.node(t)
		n.put(values{"ann": unreadable, "bob": "1"})
		n.has(values{"bob": "1"})
		n.stop()
		if _, err := s.opener(newTable()); !errors.Is(err, errUnreadable) {
			t.Errorf("got %v", err)
		}
	},
	"a newer format is refused": func(t *testing.T, s site) {
		s.node(t).stop()
		s.overwrite("2")
		if _, err := s.opener(newTable()); !strings.Contains(fmt.Sprint(err), "format 2, from a newer version") {
			t.Errorf("got %v", err)
		}
	},
}

// count has each node add to one counter, all at once.
func count(t *testing.T, times int, nodes ...node) {
	var counting sync.WaitGroup
	for _, n := range nodes {
		counting.Go(func() {
			for done := 0; done < times; {
				base := n.Position()
				value, _ := strconv.Atoi(string(n.get("counter").Value))
				err := n.Commit(t.Context(), Txn{Base: base, Writes: writes(values{"counter": strconv.Itoa(value + 1)})})
				switch {
				case err == nil:
					done++
				case !errors.Is(err, ErrConflict):
					t.Error(err)
					return
				case n.Position() == base:
					t.Error("a conflict came before the commit that caused it")
					return
				}
			}
		})
	}
	counting.Wait()
}

func TestBucketsAreThoseOfFormat1(t *testing.T) {
	// The low bits of XXH64's published values for these inputs.
	for name, want := range map[string]uint16{"": 0xe999, "a": 0x6e5b} {
		if got := bucketOf(name); got != want {
			t.Errorf("bucket of %q is %#x, want %#x", name, got, want)
		}
	}
}
