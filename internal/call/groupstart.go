package call

import (
	"cmp"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/info"
	"github.com/tocsin-mcx/tocsin/internal/media"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// start is the wait for enough members (TS 24.379 6.3.3.3).
type start struct {
	offer            []byte
	facts            rules.Call
	required         int
	missing, trimmed bool
	expired, rang    bool
	timer            dialog.Timer // TNG1
}

const defaultAcknowledgement = 10 * time.Second

func (e *Engine) startGroupCall(g *group, s *seeking) {
	f := &s.facts
	c := &groupCall{
		group: g, engine: e, id: rules.SessionPrefix + dialog.NewID(), psi: f.PSI, broadcast: f.Broadcast,
		model: s.request, document: s.document, initiator: s.caller,
		participants: map[*party]*participant{}, ofUser: map[string][]*party{}, feeds: map[string][]*dialog.Feed{},
	}
	var err error
	switch {
	case s.rejoins() != "":
		s.fail(&dialog.Message{Status: 404})
	case g.Prearranged && !g.Members[tables.MCPTT][f.Caller].MayInitiate:
		s.fail(e.refusal(403, tables.MayNotInitiate))
	case f.TooFew: // the checks have left these to a node that has since gone
		s.fail(e.refusal(480, tables.CallAbandoned))
	case f.Unearned:
		s.fail(&dialog.Message{Status: 403})
	default:
		if c.session, err = e.Media.NewSession(s.request.SDP(), media.Options{
			Timers: floorTimers(e.directory().Configuration(g.ID)), Indicator: c.indicator(),
			IdleAfter: g.HangTime, OnIdle: func() { go g.loop.Do(func() { c.release("") }) },
		}); err != nil {
			s.fail(mediaRefusal(err))
		}
	}
	if s.closed {
		e.lease(g, 0, func(string, error) {})
		return
	}
	g.call, c.start = c, &start{offer: s.request.SDP(), facts: *f}
	e.describe(c, f)
	c.take(s)
	c.renew()
	if g.MaxDuration > 0 {
		c.limit.Start(&g.loop, g.MaxDuration, func() { c.release("") })
	}
	if c.raise(s.caller, f.Emergency, f.Peril); f.AlertDeclined {
		c.document.Set(info.Alert, "false")
	}
	if g.Prearranged || c.isUrgent() {
		c.start.trimmed = c.inviteAffiliated()
	}
	if c.start.required > 0 {
		c.start.timer.Start(&g.loop, cmp.Or(g.Acknowledgement, defaultAcknowledgement), func() {
			c.start.expired = true
			c.review()
		})
	}
	c.review()
}

// review answers the initiator when it can, and ends a call that has too few.
func (c *groupCall) review() {
	if c.call != c {
		return
	}
	_, initiatorIsIn := c.participants[c.initiator]
	s, needed := c.start, 0
	if c.Prearranged {
		needed = max(c.MinToStart, 1)
	}
	switch {
	case s == nil:
		if c.Prearranged && len(c.participants) <= 1 || c.joined == 0 || c.broadcast && !initiatorIsIn {
			c.release("")
		}
	case !initiatorIsIn:
		c.release("")
	case len(c.participants)-1 < needed:
		c.abandon(&dialog.Message{Status: 480})
	case c.joined < needed, s.required > 0 && !s.expired:
	case (s.required > 0 || s.missing) && c.Abandons:
		c.abandon(c.engine.refusal(480, tables.CallAbandoned))
	default:
		var warnings []tables.Warning
		if s.required > 0 || s.missing {
			warnings = append(warnings, tables.RequiredMembersMissing)
		}
		if s.trimmed {
			warnings = append(warnings, tables.CallIsFull)
		}
		s.timer.Stop()
		c.start = nil
		c.accept(c.initiator, s.offer, &s.facts, warnings)
		c.review()
	}
}

func (c *groupCall) abandon(refusal *dialog.Message) {
	c.initiator.leg.Refuse(refusal)
	c.release("")
}
