package gateway

import (
	"maps"
	"slices"
	"sync"
)

// Crossings holds the calls and subscriptions that cross. They outlast a reload,
// each with the [Gateway] that it began with.
type Crossings struct {
	mu    sync.Mutex
	all   map[*crossing]bool // true for a call
	calls int
}

// add lists a crossing, unless there are as many as the limit.
func (cs *Crossings) add(c *crossing, isCall bool, limit int) bool {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if len(cs.all) >= limit {
		return false
	} else if cs.all == nil {
		cs.all = map[*crossing]bool{}
	}
	if cs.all[c] = isCall; isCall {
		cs.calls++
	}
	return true
}

func (cs *Crossings) remove(c *crossing) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if cs.all[c] {
		cs.calls--
	}
	delete(cs.all, c)
}

// Len returns how many there are, and how many of them are calls.
func (cs *Crossings) Len() (all, calls int) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	return len(cs.all), cs.calls
}

// HangUp ends every call, without waiting for the answers.
func (cs *Crossings) HangUp() {
	cs.mu.Lock()
	all := slices.Collect(maps.Keys(cs.all))
	cs.mu.Unlock()
	for _, c := range all {
		c.loop.Do(func() {
			if c.caller != nil {
				c.caller.far.HangUp(nil, nil)
				c.caller.HangUp(nil, nil)
				c.end()
			}
		})
	}
}
