package store

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/redistest"
)

// twoNodes share a Redis that keeps a short stream.
func twoNodes(t *testing.T) (server *redistest.Server, a, b node) {
	t.Parallel()
	server = redistest.Start(t)
	open := opener(func(r Replica) (Store, error) {
		return openRedis(context.Background(), server.URL(), r, Options{Log: quiet}, 300)
	})
	return server, open.node(t), open.node(t)
}

func users(n int) values {
	v := values{}
	for i := range n {
		v["user "+strconv.Itoa(i)] = "1"
	}
	return v
}

func TestChangesAreFollowed(t *testing.T) {
	_, a, b := twoNodes(t)
	a.put(values{"ann": "1", "bob": "1"})
	b.comesToHave(values{"ann": "1", "bob": "1"})
	b.put(values{"ann": ""})
	a.comesToHave(values{"bob": "1"})
	count(t, 20, a, b, a, b)
	a.comesToHave(values{"bob": "1", "counter": "80"})
}

func TestOneNodeWinsARace(t *testing.T) {
	_, a, b := twoNodes(t)
	for round := range 30 {
		eventually(t, "both nodes are up to date", func() bool { return len(a.values()) == round && a.Position() == b.Position() })
		outcomes, base := make(chan error), a.Position()
		for i, n := range []node{a, b} {
			txn := Txn{Base: base, Guards: []string{"last slot"}, Writes: writes(values{fmt.Sprint(round, i): "1"})}
			go func() { outcomes <- n.Commit(t.Context(), txn) }()
		}
		first, second := <-outcomes, <-outcomes
		if (first == nil) == (second == nil) || !errors.Is(errors.Join(first, second), ErrConflict) {
			t.Fatalf("round %d: %v and %v", round, first, second)
		}
	}
}

func TestAfterAGapRedisIsRight(t *testing.T) {
	server, a, b := twoNodes(t)
	a.put(values{"ann": "1", "bob": "1", "cy": "1"})
	b.comesToHave(a.values())
	before := b.Position()

	b.gate.Lock()
	for i := range 2 * readEntries {
		a.put(values{"bob": strconv.Itoa(i)})
	}
	a.put(values{"ann": ""})
	a.put(users(400))
	server.Do("DEL", tombstonesKey) // as after an hour
	b.gate.Unlock()

	b.comesToHave(a.values())
	b.putOnceRecovered(values{"dee": "1"})
	if err := b.Commit(t.Context(), Txn{Base: before, Writes: writes(values{"eve": "1"})}); !errors.Is(err, ErrConflict) {
		t.Errorf("on a base from before the gap: %v", err)
	}
	at(server.URL(), Options{}).node(t).has(b.values())
}

func TestAfterALossNodesPutTheirStateBack(t *testing.T) {
	for name, lose := range map[string]func(*redistest.Server){
		"restart empty": (*redistest.Server).Restart,
		"old snapshot":  (*redistest.Server).RestartFromSnapshot,
		"FLUSHALL":      func(s *redistest.Server) { s.Do("FLUSHALL") },
	} {
		t.Run(name, func(t *testing.T) {
			server, a, b := twoNodes(t)
			a.put(values{"kept": "1", "changed": "1", "logged off": "1"})
			server.Snapshot()
			b.put(values{"changed": "2", "logged off": ""})
			b.put(users(1000))
			want := b.values()
			a.comesToHave(want)
			stamp := a.Stamp("changed")

			lose(server)
			eventually(t, "Redis has the records", func() bool {
				n, _ := server.Do("HLEN", recordsKey).Int()
				return n == len(want)
			})
			a.putOnceRecovered(values{"from a": "1"})
			b.putOnceRecovered(values{"from b": "1"})
			want["from a"], want["from b"] = "1", "1"
			fresh := at(server.URL(), Options{}).node(t)
			for _, n := range []node{a, b, fresh} {
				n.comesToHave(want)
				if got := n.Stamp("changed"); got != stamp {
					t.Errorf("stamp %d, want %d", got, stamp)
				}
			}
		})
	}
}

// A node that starts on the old snapshot sees no loss, and goes on with the old
// epoch past the place of the node that has the lost commits.
func TestHistoriesThatDivergeAreMerged(t *testing.T) {
	server, a, b := twoNodes(t)
	a.put(values{"logged off": "1"})
	server.Snapshot()
	a.put(values{"logged off": "", "lost": "1"})
	b.comesToHave(values{"lost": "1"})
	a.stop()

	// The follower stops in the Apply of a commit of its own.
	b.gate.Lock()
	if err := b.try(values{"held": "1"}); !errors.Is(err, errUnconfirmed) {
		t.Errorf("got %v", err)
	}
	server.RestartFromSnapshot()
	late := at(server.URL(), Options{}).node(t)
	want := users(20)
	late.put(want)
	b.gate.Unlock()

	want["lost"], want["held"] = "1", "1"
	late.comesToHave(want)
	b.comesToHave(want)
}

func TestOutages(t *testing.T) {
	for name, c := range map[string]struct{ begin, end func(*redistest.Server) }{
		"down":   {(*redistest.Server).Kill, (*redistest.Server).Restart},
		"paused": {(*redistest.Server).Pause, (*redistest.Server).Resume},
		"out of memory": {
			func(s *redistest.Server) { s.Do("CONFIG", "SET", "maxmemory", 1) },
			func(s *redistest.Server) { s.Do("CONFIG", "SET", "maxmemory", 0) },
		},
		"read-only": {
			func(s *redistest.Server) {
				host, port, _ := strings.Cut(s.Addr(), ":")
				s.Do("REPLICAOF", host, port)
			},
			func(s *redistest.Server) { s.Do("REPLICAOF", "NO", "ONE") },
		},
	} {
		t.Run(name, func(t *testing.T) {
			server, a, b := twoNodes(t)
			a.put(values{"ann": "1"})
			c.begin(server)
			if err := a.try(values{"ann": "1"}); err == nil || errors.Is(err, ErrConflict) || a.Err() == nil {
				t.Errorf("Commit: %v; Err: %v", err, a.Err())
			}
			a.has(values{"ann": "1"})
			c.end(server)
			eventually(t, "the store recovers with no commit to prompt it", func() bool { return a.Err() == nil })
			a.putOnceRecovered(values{"bob": "1"})
			b.comesToHave(values{"ann": "1", "bob": "1"})
		})
	}
}

func TestPausedRedisHoldsUpNeitherCommitNorClose(t *testing.T) {
	server, a, _ := twoNodes(t)
	server.Pause()
	ctx, cancel := context.WithTimeout(t.Context(), redisRetry)
	defer cancel()
	if err := a.Commit(ctx, Txn{Base: a.Position(), Writes: writes(values{"ann": "1"})}); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
	a.stop()
}

func TestStampRisesWhenTheClockHasGoneBack(t *testing.T) {
	server, a, _ := twoNodes(t)
	const future = 1 << 52
	server.Do("HSET", recordsKey, "ann", appendStamped(nil, Record{Stamp: future, Value: []byte("1")}))
	a.put(values{"ann": ""})
	a.put(values{"ann": "2"})
	if got := a.Stamp("ann"); got != future+2 {
		t.Errorf("stamp %d, want %d", got, uint64(future+2))
	}
}

func TestOpenShowsNoPassword(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t, "--requirepass", "right-secret")
	right := at("redis://:right-secret@"+server.Addr(), Options{})
	right.node(t).stop()
	_, refused := at("redis://:wrong-secret@"+server.Addr(), Options{})(newTable())
	server.Kill()
	_, down := right(newTable())
	for want, err := range map[string]error{"WRONGPASS": refused, "cannot reach Redis": down} {
		text := fmt.Sprint(err)
		if !strings.Contains(text, want) || !strings.Contains(text, server.Addr()) || strings.Contains(text, "secret") {
			t.Errorf("got %q, want %q", text, want)
		}
	}
}

func TestKeysMoveToAnotherClusterNode(t *testing.T) {
	t.Parallel()
	cluster := redistest.StartCluster(t)
	n := at(cluster.URL(), Options{}).node(t)
	n.put(values{"ann": "1"})

	slot, _ := cluster.Servers[0].Do("CLUSTER", "KEYSLOT", metaKey).Int()
	from, to := cluster.Servers[slot/8192], cluster.Servers[1-slot/8192]
	// The higher epoch wins the slot, and the old owner drops its keys.
	to.Do("CLUSTER", "SETSLOT", slot, "IMPORTING", from.Do("CLUSTER", "MYID").Val())
	to.Do("CLUSTER", "SETSLOT", slot, "NODE", to.Do("CLUSTER", "MYID").Val())
	eventually(t, "the new owner has the record", func() bool { return to.Do("HLEN", recordsKey).Val() == int64(1) })
	n.putOnceRecovered(values{"bob": "1"})
	n.has(values{"ann": "1", "bob": "1"})
}
