// Package presence tells subscribers of a user's affiliations and functional
// aliases (TS 24.379 9.2.2.2.5 and 9A.2.2.2.5, RFC 6665).
//
// A subscription lives in the memory of the node that took it, and hears of
// changes from every node.
package presence

import (
	"slices"
	"sync"

	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/edition"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Notifier holds a node's subscriptions.
type Notifier struct {
	edition *edition.Current
	dialogs *dialog.Layer

	mu sync.Mutex
	// about and by have each subscription, oldest first, under the user whom it is
	// about and under its subscriber, with whose binding it ends.
	about, by roster
	repeats   map[parties][]*subscription
	count     int
	feed      feed
}

type user struct {
	service tables.Service
	id      string
}

// parties says who watches whom.
type parties struct {
	served, subscriber user
	client             string // the subscriber's
}

// NewNotifier returns a notifier. Tell it of every change: see [Notifier.Changed].
func NewNotifier(current *edition.Current, dialogs *dialog.Layer) *Notifier {
	return &Notifier{edition: current, dialogs: dialogs, about: roster{}, by: roster{}, repeats: map[parties][]*subscription{}}
}

const (
	// maxPerClient bounds one client's subscriptions to one user, and
	// maxPerSubscriber all of one user's. Clients that restart forget theirs, which
	// last for ever, so the oldest makes room.
	maxPerClient     = 8
	maxPerSubscriber = 1 << 14
	// maxPerNode leaves two for each of a million clients.
	maxPerNode = 1 << 21
)

// Subscribe takes an admitted SUBSCRIBE.
func (n *Notifier) Subscribe(in *pipeline.Inbound) {
	tx := n.dialogs.Accept(in, false)
	if tx == nil {
		return
	}
	r, service := in.Request(), in.Verdict().Service
	c, request := r.Change(), dialog.Copy(r.Message(), r.Body())
	s := &subscription{
		notifier: n, parties: parties{served: user{service, c.User}, subscriber: user{service, c.Sender}, client: c.Clients[0]}, asserted: c.Identities,
		view: view{aliases: c.ToAliases, onlyOf: c.OnlyOf}, protection: r.Protection(), event: request.Headers.Get("Event"),
	}
	seconds := c.Seconds
	s.loop.Do(func() { s.start(tx, request, seconds) })
}

// add lists a subscription if there is room, or one to displace.
func (n *Notifier) add(s *subscription) (displaced *subscription, ok bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	switch repeats, own := n.repeats[s.parties], n.by[s.subscriber]; {
	case len(repeats) >= maxPerClient:
		displaced = repeats[0]
	case own != nil && own.Len() >= maxPerSubscriber:
		displaced, _ = own.Front().Value.(*subscription)
	case n.count >= maxPerNode:
		return nil, false
	}
	if displaced != nil {
		n.unlist(displaced)
	}
	s.inAbout, s.inBy, s.since = n.about.add(s.served, s), n.by.add(s.subscriber, s), n.feed.last
	n.repeats[s.parties] = append(n.repeats[s.parties], s)
	n.count++
	return displaced, true
}

func (n *Notifier) remove(s *subscription) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.unlist(s)
}

func (n *Notifier) unlist(s *subscription) {
	if s.inBy == nil {
		return
	}
	n.about.remove(s.served, s.inAbout)
	n.by.remove(s.subscriber, s.inBy)
	s.inAbout, s.inBy = nil, nil
	if n.repeats[s.parties] = slices.DeleteFunc(n.repeats[s.parties], func(other *subscription) bool { return other == s }); len(n.repeats[s.parties]) == 0 {
		delete(n.repeats, s.parties)
	}
	n.count--
}

// Len returns the number of subscriptions.
func (n *Notifier) Len() int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.count
}

func (n *Notifier) all() (all []*subscription) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for u := range n.by {
		all = n.by.appendTo(all, u)
	}
	return all
}

// Close ends every subscription, and asks its subscriber to subscribe again.
func (n *Notifier) Close() {
	for _, s := range n.all() {
		s.loop.Do(func() { s.end("deactivated") })
	}
}
