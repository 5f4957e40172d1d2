package store

import (
	"iter"
	"time"
)

const (
	tombstoneCount = 50_000
	tombstoneAge   = time.Hour
)

// tombstones are the stamps of recent deletions, which keep a Redis that restarts
// from an old snapshot from bringing the records back. They are forgotten a
// generation at a time: one lasts for tombstoneCount deletions or tombstoneAge.
type tombstones struct {
	young, old map[string]uint64
	since      time.Time
}

func (t *tombstones) stamp(key string) uint64 { return max(t.young[key], t.old[key]) }

// note takes the latest version of a key, whether a deletion or not.
func (t *tombstones) note(r Record) {
	delete(t.old, r.Key)
	if len(r.Value) > 0 {
		delete(t.young, r.Key)
		return
	}
	if t.young == nil || len(t.young) >= tombstoneCount {
		t.turn(time.Now())
	}
	t.young[r.Key] = r.Stamp
}

func (t *tombstones) age(now time.Time) {
	if now.Sub(t.since) > tombstoneAge {
		t.turn(now)
	}
}

func (t *tombstones) turn(now time.Time) {
	t.young, t.old, t.since = map[string]uint64{}, t.young, now
}

func (t *tombstones) all() iter.Seq[Record] {
	return func(yield func(Record) bool) {
		for _, generation := range []map[string]uint64{t.old, t.young} {
			for key, stamp := range generation {
				if !yield(Record{Key: key, Stamp: stamp}) {
					return
				}
			}
		}
	}
}
