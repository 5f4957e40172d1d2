// Package gateway is the border to partner systems (TS 24.282 5.4 and 6.8, and
// their twins in TS 24.379). Package rules decides what may cross.
//
// It is a back-to-back user agent, so that nothing of one side's Via, Route,
// Contact, From or Call-ID can reach the other. Everything else that a message
// has is carried over: see [crossing.carry].
package gateway

import (
	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/media"
	"github.com/tocsin-mcx/tocsin/internal/protect"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Gateway forwards what the checks let cross.
type Gateway struct {
	State     *rules.State
	Dialogs   *dialog.Layer
	Keys      *protect.Keys
	Media     *media.Plane // with none, media addresses are visible
	Veil      *Veil
	Partners  map[*tables.Partner]*Partner
	Crossings *Crossings
	// Capacity is the most that may cross at once for one more to be let in.
	Capacity func(emergency bool) int
}

// Partner is how to deal with one partner.
type Partner struct {
	*tables.Partner
	Way *dialog.Way
	// EntryURIs has the Request-URI that replaces a target.
	EntryURIs map[string]string
	// Strip names the XML elements that it must not see.
	Strip []string
}

// crossing is one request that crosses, with all that follows from it.
type crossing struct {
	*Gateway
	loop    dialog.Loop
	partner *Partner
	// asserted is the identity under which the partner's messages go on.
	asserted string
	// from is the side that has begun it, and ways the way to each side.
	from    media.Side
	ways    [2]*dialog.Way
	relay   *media.Relay
	caller  *leg // of a call
	ended   bool
	ofGroup bool // it is a group call
}

func other(side media.Side) media.Side { return 1 - side }

// Forward takes a request that has been admitted at the exit or the entry point.
func (g *Gateway) Forward(in *pipeline.Inbound) {
	r := in.Request()
	request, settled := dialog.Copy(r.Message(), r.Body()), r.Crossing()
	lasting := request.Method == "INVITE" || request.Method == "SUBSCRIBE"
	c, target := g.newCrossing(in, settled)
	emergency := r.IsEmergency()
	if lasting && !g.Crossings.add(c, request.Method == "INVITE", g.Capacity(emergency)) {
		in.Overloaded()
		return
	}
	tx := g.Dialogs.Accept(in, emergency)
	if tx == nil {
		c.end()
		return
	}
	c.loop.Do(func() {
		if request.Method == "INVITE" && g.Media != nil {
			c.relay = g.Media.NewRelay()
		}
		onward, refusal := c.carryOpened(c.from, request)
		if refusal != nil {
			tx.Respond(refusal)
			c.end()
			return
		}
		identity := c.identityFrom(c.from)
		onward.URI = target
		onward.Headers = append(onward.Headers.Without("P-Asserted-Identity"), dialog.Header{Name: "From", Value: identity},
			dialog.Header{Name: "P-Asserted-Identity", Value: identity}, request.HopsLeft())
		switch request.Method {
		case "INVITE":
			c.call(tx, request, onward)
		case "SUBSCRIBE":
			c.subscribe(tx, request, onward)
		default:
			g.Dialogs.Send(&c.loop, onward, c.ways[other(c.from)], func(response *dialog.Message) {
				if response.Status >= 200 {
					tx.Respond(c.carryAnyway(other(c.from), response))
				}
			})
		}
	})
}

func (g *Gateway) newCrossing(in *pipeline.Inbound, settled rules.Crossing) (c *crossing, target string) {
	c = &crossing{Gateway: g, partner: g.Partners[settled.Partner], asserted: settled.Asserted, ofGroup: settled.GroupCall}
	c.ways[media.Outside] = c.partner.Way
	if in.Verdict().Class == rules.GatewayEntry {
		if c.from, c.ways[media.Inside] = media.Outside, g.Dialogs.Core(); g.State.Site.PSI([]byte(settled.Target)) != nil {
			c.ways[media.Inside] = dialog.Inward
		}
		return c, settled.Target
	}
	c.asserted, c.ways[media.Inside] = "", g.Dialogs.WayBack(in.Peer())
	if entry := c.partner.EntryURIs[settled.Target]; entry != "" {
		return c, entry
	}
	if entry := c.partner.EntryURIs[g.State.Site.Gateway.URI]; entry != "" && settled.ByBody {
		return c, entry
	}
	return c, settled.Target
}

// identityFrom returns the identity under which a side's messages go on.
func (c *crossing) identityFrom(side media.Side) string {
	if side == media.Outside && c.asserted != "" {
		return "<" + c.asserted + ">"
	}
	return "<" + c.State.Site.Gateway.URI + ">"
}

// end frees what a call or a subscription holds.
func (c *crossing) end() {
	if c.ended {
		return
	}
	if c.ended = true; c.relay != nil {
		c.relay.Close()
	}
	c.Crossings.remove(c)
}

func (c *crossing) subscribe(tx *dialog.ServerTx, request, onward *dialog.Message) {
	mirror := &dialog.Mirror{Loop: &c.loop, Back: c.ways[c.from], Onward: c.ways[other(c.from)], OnEnd: c.end}
	mirror.Carry = func(fromSubscriber bool, m *dialog.Message) (onward, refusal *dialog.Message) {
		side := c.from
		if !fromSubscriber {
			side = other(side)
		}
		if m.Status != 0 {
			return c.carryAnyway(side, m), nil
		}
		return c.carry(side, m)
	}
	mirror.Start(c.Dialogs, tx, request, onward)
}
