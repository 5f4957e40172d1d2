package tables

import (
	"math/bits"
	"math/rand/v2"
	"sync/atomic"

	"github.com/cespare/xxhash/v2"
)

// index finds users by a key that they hold. Any number of readers may run
// beside one writer, without a lock.
//
// It is split into shards so that growing copies little at a time. Each is an
// open-addressed table whose hashes lie apart from its pointers: a miss, which
// is what a flood of unknown users brings, touches one cache line.
type index struct {
	seed   uint64
	holds  func(*User, []byte) bool
	shards [shardCount]atomic.Pointer[shard]
}

const shardCount = 256

type shard struct {
	// A slot is free while its hash is 0. Removal leaves the hash, so that
	// searches go on past the slot until the shard is next rebuilt.
	hashes []atomic.Uint32
	users  []atomic.Pointer[User]
	used   int // slots that are not free; the writer's alone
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
	return &shard{hashes: make([]atomic.Uint32, size), users: make([]atomic.Pointer[User], size)}
}

// locate returns the shard of key and its hash there, which is never 0.
func (x *index) locate(key []byte) (n uint8, hash uint32) {
	var digest xxhash.Digest
	digest.ResetWithSeed(x.seed)
	_, _ = digest.Write(key)
	sum := digest.Sum64()
	return uint8(sum >> 56), uint32(sum) | 1<<31
}

// search returns the slot of the user who holds key, else the first free one.
func (x *index) search(s *shard, hash uint32, key []byte) (slot int, u *User) {
	mask := len(s.hashes) - 1
	for slot = int(hash) & mask; ; slot = (slot + 1) & mask {
		switch s.hashes[slot].Load() {
		case 0:
			return slot, nil
		case hash:
			if u := s.users[slot].Load(); u != nil && x.holds(u, key) {
				return slot, u
			}
		}
	}
}

func (x *index) get(key []byte) *User {
	n, hash := x.locate(key)
	_, u := x.search(x.shards[n].Load(), hash, key)
	return u
}

// put makes key lead to u. A reader finds the previous user or u, never neither.
func (x *index) put(key []byte, u *User) {
	n, hash := x.locate(key)
	s := x.shards[n].Load()
	slot, previous := x.search(s, hash, key)
	s.users[slot].Store(u)
	if previous != nil {
		return
	}
	s.hashes[slot].Store(hash)
	if s.used++; s.used > len(s.hashes)*3/4 {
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
	fresh.used = live
	mask := len(fresh.hashes) - 1
	for i := range s.users {
		if u := s.users[i].Load(); u != nil {
			hash := s.hashes[i].Load()
			slot := int(hash) & mask
			for fresh.hashes[slot].Load() != 0 {
				slot = (slot + 1) & mask
			}
			fresh.hashes[slot].Store(hash)
			fresh.users[slot].Store(u)
		}
	}
	return fresh
}
