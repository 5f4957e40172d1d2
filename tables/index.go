package tables

import (
	"math/bits"
	"math/rand/v2"
	"sync/atomic"
	"unsafe"

	"github.com/cespare/xxhash/v2"
)

// index finds users by a key that they hold. Any number of readers may run
// beside one writer, without a lock.
//
// It is split into shards so that growing copies little at a time. Each is an
// open-addressed table with one byte of each hash in an array of its own. A miss,
// which is what a flood of unknown users brings, reads that array alone, and for
// a million users it is small enough to stay in the cache.
type index struct {
	seed   uint64
	holds  func(*User, []byte) bool
	shards [shardCount]atomic.Pointer[shard]
}

const shardCount = 256

type shard struct {
	// tags has a byte for each slot, which is 0 while the slot is free. Removal
	// leaves it, so that searches go on past the slot until the next rebuild.
	tags  []atomic.Uint64
	users []atomic.Pointer[User]

	// The writer's alone.
	hashes []uint32
	used   int // slots that are not free
}

func (x *index) init(holds func(*User, []byte) bool) {
	x.seed, x.holds = rand.Uint64(), holds
	for i := range x.shards {
		x.shards[i].Store(newShard(0))
	}
}

// newShard returns a shard that n users fill at most half.
func newShard(n int) *shard {
	size := max(8, 1<<bits.Len(uint(2*n)))
	return &shard{tags: make([]atomic.Uint64, size/8), users: make([]atomic.Pointer[User], size), hashes: make([]uint32, size)}
}

func tagOf(hash uint32) uint8 { return max(uint8(hash>>24), 1) }

func (s *shard) tag(slot int) uint8 { return uint8(s.tags[slot>>3].Load() >> (slot & 7 * 8)) }

// fill takes a free slot. The tag comes last, since it shows the slot to readers.
func (s *shard) fill(slot int, hash uint32, u *User) {
	s.users[slot].Store(u)
	s.hashes[slot] = hash
	s.tags[slot>>3].Or(uint64(tagOf(hash)) << (slot & 7 * 8))
	s.used++
}

// locate returns the shard of key and its hash there.
func (x *index) locate(key []byte) (n uint8, hash uint32) {
	// The seed is folded in afterwards, because only the unseeded xxhash has the fast
	// assembly form. Keys are put here by authorised users alone.
	high, low := bits.Mul64(xxhash.Sum64(key)^x.seed, bits.RotateLeft64(x.seed, 32)|1)
	sum := high ^ low
	return uint8(sum >> 56), uint32(sum)
}

// expect brings in the memory that get will read for each key. Each step needs what
// the one before has fetched, so it is taken for all the keys before the next.
func (x *index) expect(keys [][]byte) {
	var places [ExpectAtOnce]struct {
		shard *shard
		hash  uint32
		user  *User
	}
	keys = keys[:min(len(keys), len(places))]
	for i, key := range keys {
		n, hash := x.locate(key)
		s := x.shards[n].Load()
		places[i].shard, places[i].hash = s, hash
		prefetch(unsafe.Pointer(&s.tags[int(hash>>1)&(len(s.users)-1)>>3]))
	}
	found := places[:0]
	for _, p := range places[:len(keys)] {
		if slot := int(p.hash>>1) & (len(p.shard.users) - 1); p.shard.tag(slot) == tagOf(p.hash) {
			if p.user = p.shard.users[slot].Load(); p.user != nil {
				found = append(found, p)
			}
		}
	}
	for _, p := range found {
		for line := 0; line < min(len(p.user.packed), 256); line += 64 {
			prefetch(unsafe.Add(unsafe.Pointer(unsafe.StringData(p.user.packed)), line))
		}
	}
}

func (x *index) get(key []byte) *User {
	n, hash := x.locate(key)
	s, want := x.shards[n].Load(), tagOf(hash)
	for mask, slot := len(s.users)-1, int(hash>>1); ; slot++ {
		switch s.tag(slot & mask) {
		case 0:
			return nil
		case want:
			if u := s.users[slot&mask].Load(); u != nil && x.holds(u, key) {
				return u
			}
		}
	}
}

// search is get for the writer. It goes by the whole hash, because a user may
// hold several keys, and returns the first free slot if it finds nobody.
func (x *index) search(s *shard, hash uint32, key []byte) (slot int, u *User) {
	mask := len(s.users) - 1
	for slot = int(hash>>1) & mask; s.tag(slot) != 0; slot = (slot + 1) & mask {
		if u := s.users[slot].Load(); s.hashes[slot] == hash && u != nil && x.holds(u, key) {
			return slot, u
		}
	}
	return slot, nil
}

// put makes key lead to u. A reader finds the previous user or u, never neither.
func (x *index) put(key []byte, u *User) {
	n, hash := x.locate(key)
	s := x.shards[n].Load()
	slot, previous := x.search(s, hash, key)
	if previous != nil {
		s.users[slot].Store(u)
	} else if s.fill(slot, hash, u); s.used > len(s.users)*3/4 {
		x.shards[n].Store(s.rebuilt())
	}
}

// remove drops key if it still leads to u.
func (x *index) remove(key []byte, u *User) {
	n, hash := x.locate(key)
	s := x.shards[n].Load()
	if slot, found := x.search(s, hash, key); found == u {
		s.users[slot].Store(nil)
	}
}

func (s *shard) rebuilt() *shard {
	live := 0
	for i := range s.users {
		if s.users[i].Load() != nil {
			live++
		}
	}
	fresh := newShard(live)
	mask := len(fresh.users) - 1
	for i := range s.users {
		if u := s.users[i].Load(); u != nil {
			slot := int(s.hashes[i]>>1) & mask
			for fresh.tag(slot) != 0 {
				slot = (slot + 1) & mask
			}
			fresh.fill(slot, s.hashes[i], u)
		}
	}
	return fresh
}
