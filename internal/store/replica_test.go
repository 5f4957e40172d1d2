package store

import (
	"bytes"
	"context"
	"errors"
	"iter"
	"maps"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
)

const (
	patience   = 20 * time.Second
	unreadable = "unreadable"
)

var errUnreadable = errors.New("cannot read the record")

func TestMain(m *testing.M) {
	if os.Getenv(childFolder) != "" {
		os.Exit(m.Run())
	}
	goleak.VerifyTestMain(m)
}

// table is a replica that can read every value but one.
type table struct {
	// gate lets a test hold changes back.
	gate sync.Mutex

	mu      sync.Mutex
	records map[string]Record
}

func newTable() *table { return &table{records: map[string]Record{}} }

func (r *table) Apply(records []Record) (err error) {
	r.gate.Lock()
	defer r.gate.Unlock()
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, record := range records {
		switch string(record.Value) {
		case "":
			delete(r.records, record.Key)
		case unreadable:
			err = errUnreadable
		default:
			record.Value = bytes.Clone(record.Value)
			r.records[record.Key] = record
		}
	}
	return err
}

func (r *table) get(key string) Record {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.records[key]
}

func (r *table) Stamp(key string) uint64 { return r.get(key).Stamp }

func (r *table) All() iter.Seq[Record] {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Values(slices.Collect(maps.Values(r.records)))
}

type values = map[string]string

func (r *table) values() values {
	all := values{}
	for record := range r.All() {
		all[record.Key] = string(record.Value)
	}
	return all
}

// node is a store with its replica.
type node struct {
	Store
	*table
	t testing.TB
}

type opener func(Replica) (Store, error)

func at(location string, o Options) opener {
	return func(r Replica) (Store, error) { return Open(context.Background(), location, r, o) }
}

func (open opener) node(t testing.TB) node {
	t.Helper()
	replica := newTable()
	s, err := open(replica)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	return node{s, replica, t}
}

func writes(v values) (records []Record) {
	for key, value := range v {
		records = append(records, Record{Key: key, Value: []byte(value)})
	}
	return records
}

func (n node) try(v values) error {
	return n.Commit(n.t.Context(), Txn{Base: n.Position(), Writes: writes(v)})
}

func (n node) put(v values) {
	n.t.Helper()
	err := n.try(v)
	for errors.Is(err, ErrConflict) {
		err = n.try(v)
	}
	if err != nil {
		n.t.Fatal(err)
	}
}

func (n node) putOnceRecovered(v values) {
	n.t.Helper()
	eventually(n.t, "a commit succeeds", func() bool { return n.try(v) == nil })
}

func (n node) has(want values) {
	n.t.Helper()
	if got := n.values(); !maps.Equal(got, want) {
		n.t.Fatalf("the replica has %.300q, want %.300q", got, want)
	}
}

func (n node) comesToHave(want values) {
	n.t.Helper()
	holdsInTime(func() bool { return maps.Equal(n.values(), want) })
	n.has(want)
}

func (n node) stop() {
	n.t.Helper()
	if err := n.Close(); err != nil {
		n.t.Fatal(err)
	}
}

func holdsInTime(condition func() bool) bool {
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		if condition() {
			return true
		}
	}
	return false
}

func eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	if !holdsInTime(condition) {
		t.Fatalf("gave up waiting until %s", what)
	}
}
