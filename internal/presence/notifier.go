// Package presence tells subscribers of a user's affiliations and functional
// aliases (TS 24.379 9.2.2.2.5 and 9A.2.2.2.5, RFC 6665).
//
// A subscription lives in the memory of the node that took it, and hears of
// changes from every node.
package presence

import (
	"maps"
	"slices"
	"sync"

	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/protect"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Notifier holds a node's subscriptions.
type Notifier struct {
	state   *rules.State
	dialogs *dialog.Layer
	keys    *protect.Keys

	mu sync.Mutex
	// watching has each subscription under the user whom it is about, and under
	// its subscriber, with whose binding it ends.
	watching map[user][]*subscription
}

type user struct {
	service tables.Service
	id      string
}

// NewNotifier returns a notifier. Tell it of every change: see [Notifier.Changed].
func NewNotifier(state *rules.State, dialogs *dialog.Layer, keys *protect.Keys) *Notifier {
	return &Notifier{state: state, dialogs: dialogs, keys: keys, watching: map[user][]*subscription{}}
}

// maxPerClient bounds one client's subscriptions to one user. Clients that
// restart forget theirs, which last for ever, so the oldest makes room.
const maxPerClient = 8

// Subscribe takes an admitted SUBSCRIBE.
func (n *Notifier) Subscribe(in *pipeline.Inbound) {
	tx := n.dialogs.Accept(in, false)
	if tx == nil {
		return
	}
	r, service := in.Request(), in.Verdict().Service
	c, request := r.Change(), dialog.Copy(r.Message(), r.Body())
	s := &subscription{
		notifier: n, served: user{service, c.User}, subscriber: user{service, c.Sender}, client: c.Clients[0],
		view: view{aliases: c.ToAliases, onlyOf: c.OnlyOf}, protection: r.Protection(), event: request.Headers.Get("Event"),
	}
	seconds := c.Seconds
	s.loop.Do(func() { s.start(tx, request, seconds) })
}

func (n *Notifier) add(s *subscription) (displaced *subscription) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, u := range slices.Compact([]user{s.served, s.subscriber}) {
		n.watching[u] = append(n.watching[u], s)
	}
	var same []*subscription
	for _, other := range n.watching[s.subscriber] {
		if other.served == s.served && other.subscriber == s.subscriber && other.client == s.client {
			same = append(same, other)
		}
	}
	if len(same) > maxPerClient {
		return same[0]
	}
	return nil
}

func (n *Notifier) remove(s *subscription) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, u := range []user{s.served, s.subscriber} {
		if n.watching[u] = slices.DeleteFunc(n.watching[u], func(other *subscription) bool { return other == s }); len(n.watching[u]) == 0 {
			delete(n.watching, u)
		}
	}
}

// Changed is for [registry.Registry.Watch].
func (n *Notifier) Changed(service tables.Service, before, after *tables.User) {
	changed := user{service, max(before.ID(), after.ID())}
	n.mu.Lock()
	watchers := slices.Clone(n.watching[changed])
	n.mu.Unlock()
	for _, s := range watchers {
		s.loop.Do(func() { s.changed(changed, before, after) })
	}
}

// Len returns the number of subscriptions.
func (n *Notifier) Len() int { return len(n.all()) }

func (n *Notifier) all() []*subscription {
	n.mu.Lock()
	defer n.mu.Unlock()
	set := map[*subscription]struct{}{}
	for _, list := range n.watching {
		for _, s := range list {
			set[s] = struct{}{}
		}
	}
	return slices.Collect(maps.Keys(set))
}

// Close ends every subscription, and asks its subscriber to subscribe again.
func (n *Notifier) Close() {
	for _, s := range n.all() {
		s.loop.Do(func() { s.end("deactivated") })
	}
}
