package pipeline

import (
	"sync"
	"sync/atomic"
)

// lanes holds the lanes of one shard's Call-IDs. They are known by hash alone:
// a collision only makes two calls wait for each other.
type lanes struct {
	// tally[n] counts the open lanes whose hash ends in n. A 0 tells the warning
	// path without a lock that a message has no lane. It is small enough to stay
	// in the cache.
	tally [tallySize]atomic.Int32
	// fine is the same by more bits, for a node with so many calls that tally has no 0.
	fine [fineSize]atomic.Int32

	mu   sync.Mutex
	open map[uint64]*lane
}

const tallySize, fineSize = 1 << 10, 1 << 17

// lane runs the work of one Call-ID in order. It stays open while it has work or
// holds.
type lane struct {
	owner *lanes
	call  uint64

	// Guarded by owner.mu.
	queue     []*Inbound
	scheduled bool // it is waiting for a slow worker, or has one
	rank      rank // of the message that had it scheduled
	holds     int
}

func (ls *lanes) has(call uint64) bool {
	if ls.tally[call%tallySize].Load() == 0 || ls.fine[call%fineSize].Load() == 0 {
		return false
	}
	ls.mu.Lock()
	defer ls.mu.Unlock()
	return ls.open[call] != nil
}

func (ls *lanes) len() int {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	return len(ls.open)
}

func (ls *lanes) laneOf(call uint64) *lane {
	l := ls.open[call]
	if l == nil {
		l = &lane{owner: ls, call: call}
		ls.open[call] = l
		ls.tally[call%tallySize].Add(1)
		ls.fine[call%fineSize].Add(1)
	}
	return l
}

// push queues a message, and returns its lane if that now needs a worker.
func (ls *lanes) push(in *Inbound) *lane {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	l := ls.laneOf(in.call)
	l.queue = append(l.queue, in)
	if l.scheduled {
		return nil
	}
	l.scheduled, l.rank = true, in.rank
	return l
}

// pop returns the next message for the lane's worker, or nil to dismiss it.
func (l *lane) pop() *Inbound {
	l.owner.mu.Lock()
	defer l.owner.mu.Unlock()
	if len(l.queue) == 0 {
		l.queue, l.scheduled = nil, false
		l.closeIfUnused()
		return nil
	}
	in := l.queue[0]
	l.queue[0], l.queue = nil, l.queue[1:]
	return in
}

func (ls *lanes) hold(call uint64) *lane {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	l := ls.laneOf(call)
	l.holds++
	return l
}

func (l *lane) release() {
	l.owner.mu.Lock()
	defer l.owner.mu.Unlock()
	l.holds--
	l.closeIfUnused()
}

func (l *lane) closeIfUnused() {
	if l.holds == 0 && !l.scheduled {
		delete(l.owner.open, l.call)
		l.owner.tally[l.call%tallySize].Add(-1)
		l.owner.fine[l.call%fineSize].Add(-1)
	}
}
