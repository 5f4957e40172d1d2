package call

import (
	"cmp"
	"maps"
	"slices"

	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/info"
	"github.com/tocsin-mcx/tocsin/internal/media"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// groupCall is the controlling function of a running group call (TS 24.379
// 10.1.1.4 and 10.1.2.4). It owns one party for each participant.
type groupCall struct {
	*group
	engine    *Engine
	id, psi   string // id is the user part of its session identity
	session   *media.Session
	broadcast bool
	priority

	// model and document are what every invitation is made from.
	model    *dialog.Message
	document *info.Document

	participants map[*party]*participant
	ofUser       map[string][]*party
	joined       int
	initiator    *party
	start        *start // until the initiator is answered

	feeds          map[string][]*dialog.Feed // by subscriber
	limit, renewal dialog.Timer
}

type participant struct {
	joined   bool
	required bool // and awaited
	counted  bool // among the node's calls
	direct   bool // it has gone round the originating function, which would count it
	declared bool // the call's emergency or peril
	news     news
}

// renew keeps the lease. While the store is down, no other node can take it either.
func (c *groupCall) renew() {
	if !c.engine.Registry.Shared() {
		return
	}
	c.renewal.Start(&c.loop, leaseRenewal, func() {
		c.engine.lease(c.group, leaseSeconds, func(host string, _ error) {
			if host != "" {
				c.release("")
			} else if c.call == c {
				c.renew()
			}
		})
	})
}

// take moves a caller from its bridge into the call.
func (c *groupCall) take(s *seeking) {
	state := c.add(s.caller)
	if state.counted, s.counted = s.counted, false; s.facts.AssertsCaller {
		state.direct = true
		c.engine.countInGroup(s.caller.id, 1)
	}
	s.close()
}

func (c *groupCall) add(p *party) *participant {
	member := c.Members[tables.MCPTT][p.id]
	// This fails only for a session that is closed, and the call is then over.
	p.media, _ = c.session.Add(media.Member{ID: p.id, MaxPriority: member.Priority, ReceiveOnly: member.ReceiveOnly || c.broadcast && p != c.initiator})
	p.call, p.engine = c, c.engine
	c.participants[p], c.ofUser[p.id] = &participant{}, append(c.ofUser[p.id], p)
	return c.participants[p]
}

// inviteAffiliated invites who is not in the call: the required members first,
// then by priority. It reports whether the limit has left any out.
func (c *groupCall) inviteAffiliated() (trimmed bool) {
	members, at := c.Members[tables.MCPTT], now()
	type candidate struct {
		id   string
		rank int
	}
	var candidates []candidate
	for id, member := range members {
		if len(c.ofUser[id]) == 0 && c.engine.Edition.Load().IsAffiliated([]byte(id), nil, c.ID, at) {
			next := candidate{id, int(member.Priority)}
			if member.Required {
				next.rank += 256
			}
			candidates = append(candidates, next)
		}
	}
	slices.SortFunc(candidates, func(a, b candidate) int { return cmp.Or(b.rank-a.rank, cmp.Compare(a.id, b.id)) })
	for _, next := range candidates {
		if !c.MaxParticipants.Allows(len(c.participants) + 1) {
			return true
		}
		c.invite(next.id)
	}
	return false
}

// invite is TS 24.379 10.1.1.4.1.1.
func (c *groupCall) invite(id string) {
	psi := c.engine.directory().Route(id).Terminating
	awaited := c.start != nil && c.Prearranged && c.Members[tables.MCPTT][id].Required
	if psi == "" {
		if awaited {
			c.start.missing = true
		}
		return
	}
	p, m := &party{id: id}, newInvite(c.model, psi)
	if state := c.add(p); awaited {
		state.required = true
		c.start.required++
	}
	own := "<" + c.psi + ">"
	m.Headers = append(append(m.Headers.Without("P-Asserted-Identity", "From"), mcpttHeaders...), dialog.Header{Name: "P-Asserted-Identity", Value: own}, dialog.Header{Name: "From", Value: own})
	m.Parts = dialog.WithSDP(c.model.Parts.Without(info.ListTypes...), p.media.Offer())
	document := c.indicate(m, c.document.Copy()).Remove(info.ClientID).Set(info.RequestURI, id).Set(info.CallingGroupID, c.ID)
	p.invite(&c.loop, c.id, m, document, true)
}

// admit lets a caller into the running call.
func (c *groupCall) admit(s *seeking) {
	f, p := &s.facts, s.caller
	switch {
	case s.rejoins() != "" && s.rejoins() != c.id:
		s.fail(&dialog.Message{Status: 404})
	case c.Prearranged && !c.Members[tables.MCPTT][f.Caller].MayJoin:
		s.fail(c.engine.refusal(403, tables.MayNotJoin))
	case !c.hasRoom():
		s.fail(c.engine.refusal(486, tables.CallIsFull))
	}
	if s.closed {
		return
	}
	c.take(s)
	var warnings []tables.Warning
	if c.Prearranged && s.rejoins() == "" {
		warnings = append(warnings, tables.CallExists)
	}
	if c.accept(p, s.request.SDP(), f, warnings) {
		for _, invited := range slices.Clone(c.ofUser[p.id]) {
			if !c.participants[invited].joined && invited != c.initiator {
				c.remove(invited, nil) // the user has come by themselves
			}
		}
		if c.raise(p, f.Emergency, f.Peril) {
			c.announce(p)
		}
	}
	c.review()
}

// hasRoom keeps a place for an initiator that is still waiting.
func (c *groupCall) hasRoom() bool {
	if c.start != nil {
		return c.MaxParticipants.Allows(c.joined + 2)
	}
	return c.MaxParticipants.Allows(c.joined + 1)
}

// accept answers a caller's INVITE, and reports whether the caller is in.
func (c *groupCall) accept(p *party, offer []byte, f *rules.Call, warnings []tables.Warning) bool {
	sdp, err := p.media.Answer(offer)
	if err != nil {
		p.leg.Refuse(mediaRefusal(err))
		c.remove(p, nil)
		return false
	}
	declined := f.AlertDeclined || f.Peril && c.emergency != ""
	if declined {
		warnings = append(warnings, tables.InfoPending)
	}
	response := &dialog.Message{Status: 200, Parts: dialog.WithSDP(nil, sdp), Headers: dialog.Headers{
		{Name: "P-Asserted-Identity", Value: "<" + c.psi + ">"}, {Name: "Supported", Value: "tdialog, norefersub, explicitsub, nosub"},
	}}
	for _, w := range warnings {
		response.Headers = append(response.Headers, c.engine.warning(w))
	}
	if p.showSession(c.id, response); !p.leg.Accept(p.seal(response), false) {
		c.remove(p, nil)
		return false
	}
	c.engine.affiliate(f)
	if c.connect(p); declined {
		c.tellDeclined(p)
	}
	return true
}

func (c *groupCall) connect(p *party) {
	c.participants[p].joined = true
	c.joined++
	c.stopAwaiting(c.participants[p])
	p.media.Connect()
	c.changed()
}

func (c *groupCall) stopAwaiting(state *participant) {
	if state.required && c.start != nil {
		c.start.required--
	}
	state.required = false
}

func (c *groupCall) remove(p *party, bye *dialog.Message) {
	state := c.participants[p]
	delete(c.participants, p)
	if c.ofUser[p.id] = slices.DeleteFunc(c.ofUser[p.id], func(other *party) bool { return other == p }); len(c.ofUser[p.id]) == 0 {
		delete(c.ofUser, p.id)
	}
	if c.stopAwaiting(state); state.counted {
		c.engine.entered.Add(-1)
	}
	if state.direct {
		c.engine.countInGroup(p.id, -1)
	}
	if p.hangUp(bye, nil); state.joined {
		c.joined--
		c.changed()
	}
}

func (c *groupCall) release(reason string) {
	if c.call != c {
		return
	}
	c.call = nil
	c.limit.Stop()
	if c.renewal.Stop(); c.start != nil {
		c.start.timer.Stop()
	}
	c.session.Close()
	bye := farewell(reason)
	for _, p := range slices.Collect(maps.Keys(c.participants)) {
		c.remove(p, bye)
	}
	for _, feed := range slices.Concat(slices.Collect(maps.Values(c.feeds))...) {
		feed.End("noresource")
	}
	c.changed()
	c.engine.lease(c.group, 0, func(string, error) {})
}

// follow invites a user who has affiliated, and lets go of one who has left.
func (c *groupCall) follow(id string) {
	switch affiliated := c.engine.Edition.Load().IsAffiliated([]byte(id), nil, c.ID, now()); {
	case !affiliated:
		for _, p := range slices.Clone(c.ofUser[id]) {
			if c.participants[p].required && c.start != nil {
				c.start.missing = true
			}
			c.remove(p, nil)
		}
		c.review()
	case len(c.ofUser[id]) == 0 && (c.Prearranged || c.isUrgent()) && c.Has(tables.MCPTT, id) && c.MaxParticipants.Allows(len(c.participants)+1):
		c.invite(id)
	}
}

// progress and the three methods after it implement owner, with request.
func (c *groupCall) progress(_ *party, m *dialog.Message) {
	if c.start != nil && m.Status == 180 && !c.start.rang {
		c.start.rang = true
		c.initiator.leg.Progress(&dialog.Message{Status: 180, Headers: dialog.Headers{{Name: "P-Asserted-Identity", Value: "<" + c.psi + ">"}}})
	}
}

func (c *groupCall) answered(p *party, m *dialog.Message) {
	if p.media.TakeAnswer(m.SDP()) != nil || !c.hasRoom() {
		c.ended(p, &dialog.Message{Status: 488})
		return
	}
	c.connect(p)
	c.review()
}

func (c *groupCall) ended(p *party, m *dialog.Message) {
	missed := c.participants[p].required && c.start != nil
	if c.remove(p, nil); missed && c.Abandons {
		c.abandon(c.engine.refusal(m.Forwarded().Status, tables.CallAbandoned))
	} else if missed {
		c.start.missing = true
	}
	c.review()
}

func (c *groupCall) bye(p *party, _ *dialog.Message, done func()) {
	c.remove(p, nil)
	done()
	c.review()
}
