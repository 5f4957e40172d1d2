package presence

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/tables"
)

// feed is the changes that subscriptions have yet to hear of. They wait here so
// that the store, which reports them, waits for no subscriber.
type feed struct {
	queue   []*change
	latest  map[user]*change // of those in the queue
	last    uint64           // the number of the last change
	running bool
}

type change struct {
	who           user
	number        uint64
	before, after *tables.User
}

// maxQueued is the backlog beyond which the changes to one user are merged. That
// loses nothing but the echo of a p-id.
const maxQueued = 4096

// Changed is for [registry.Registry.Watch].
func (n *Notifier) Changed(service tables.Service, before, after *tables.User) {
	who, f := user{service, max(before.ID(), after.ID())}, &n.feed
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.about[who] == nil && n.by[who] == nil {
		return
	}
	f.last++
	if c := f.latest[who]; c != nil && len(f.queue) >= maxQueued {
		c.number, c.after = f.last, after
		return
	}
	if !f.running {
		f.running, f.latest = true, map[user]*change{}
		go n.deliver()
	}
	f.latest[who] = &change{who: who, number: f.last, before: before, after: after}
	f.queue = append(f.queue, f.latest[who])
}

func (n *Notifier) deliver() {
	for c, hearers := n.next(); c != nil; c, hearers = n.next() {
		for _, s := range hearers {
			s.loop.Do(func() { s.changed(c.who, c.before, c.after) })
		}
	}
}

// next returns a change and the subscriptions that are older than it, or nil.
func (n *Notifier) next() (c *change, hearers []*subscription) {
	n.mu.Lock()
	defer n.mu.Unlock()
	f := &n.feed
	if len(f.queue) == 0 {
		*f = feed{last: f.last}
		return nil, nil
	}
	if c, f.queue = f.queue[0], f.queue[1:]; f.latest[c.who] == c {
		delete(f.latest, c.who)
	}
	hearers = slices.DeleteFunc(n.by.appendTo(nil, c.who), func(s *subscription) bool { return s.served == c.who })
	return c, slices.DeleteFunc(n.about.appendTo(hearers, c.who), func(s *subscription) bool { return s.since >= c.number })
}
