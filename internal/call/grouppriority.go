package call

import (
	"cmp"
	"strconv"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/info"
	"github.com/tocsin-mcx/tocsin/internal/media"
	"github.com/tocsin-mcx/tocsin/tables"
)

// priority is a group call's emergency and imminent peril, each as the user who
// has first declared it, or "" (TS 24.379 10.1.1.4.7 and 10.1.1.4.8).
type priority struct{ emergency, peril string }

func (p *priority) isUrgent() bool { return p.emergency != "" || p.peril != "" }

func (c *groupCall) indicator() media.Indicator {
	var indicator media.Indicator
	if c.broadcast {
		indicator = media.Broadcast
	}
	if c.emergency != "" {
		return indicator | media.Emergency
	} else if c.peril != "" {
		return indicator | media.ImminentPeril
	}
	return indicator
}

// raise notes what a participant may and does declare, and reports whether that
// is news. An emergency replaces a peril, and either takes the floor.
func (c *groupCall) raise(p *party, emergency, peril bool) bool {
	switch state := c.participants[p]; {
	case emergency && (c.emergency == "" || !state.declared):
		if c.peril != "" {
			c.calm()
		}
		c.emergency = cmp.Or(c.emergency, p.id)
	case peril && c.emergency == "" && !state.declared:
		c.peril = cmp.Or(c.peril, p.id)
	default:
		return false
	}
	c.participants[p].declared = true
	c.session.SetIndicator(c.indicator())
	p.media.SetPreEmptive(true)
	c.changed()
	return true
}

func (c *groupCall) calm() {
	c.priority = priority{}
	c.session.SetIndicator(c.indicator())
	for p, state := range c.participants {
		state.declared = false
		p.media.SetPreEmptive(false)
	}
	c.changed()
}

// indicate writes the call's present state into an invitation.
func (c *groupCall) indicate(m *dialog.Message, document *info.Document) *info.Document {
	if by := cmp.Or(c.emergency, c.peril, c.initiator.id); by != c.initiator.id {
		document.Set(info.CallingUserID, by).Remove(info.CallingAlias).Remove(info.Alert)
		m.Parts = m.Parts.Without(locationType)
	}
	if own := c.resourcePriority(); own != nil {
		m.Headers = append(m.Headers.Without("Resource-Priority"), own...)
	}
	if document.Remove(info.ImminentPeril).Remove(info.Emergency); c.emergency != "" {
		return document.Set(info.Emergency, "true")
	}
	if document.Remove(info.Alert); c.peril != "" {
		document.Set(info.ImminentPeril, "true")
	}
	return document
}

// resourcePriority returns the field for the call's state, if one is configured.
func (c *groupCall) resourcePriority() dialog.Headers {
	configuration := c.engine.directory().Configuration(c.ID)
	value := configuration.NormalPriority
	if c.emergency != "" {
		value = configuration.EmergencyPriority
	} else if c.peril != "" {
		value = configuration.PerilPriority
	}
	if value == "" {
		return nil
	}
	return dialog.Headers{{Name: "Resource-Priority", Value: value}}
}

func (c *groupCall) state() *info.Document {
	return info.New(tables.MCPTT).Set(info.Emergency, strconv.FormatBool(c.emergency != "")).Set(info.ImminentPeril, strconv.FormatBool(c.peril != ""))
}

// announce tells the others of a participant's change, and calls in who is missing.
func (c *groupCall) announce(by *party) {
	for p, state := range c.participants {
		if p != by && state.joined {
			state.news.by, state.news.tries = by.id, 0
			c.tell(p, &state.news)
		}
	}
	if c.isUrgent() {
		c.inviteAffiliated()
	}
}

// news is what a participant has yet to learn of the call's priority.
type news struct {
	by      string // whose change it is; "" if there is none
	sending bool
	tries   int
	pause   dialog.Timer
}

// maxTries outlasts any offer that is in the way, which times out after 64 s.
const maxTries = 64

// tell sends the call's present state. A dialog takes one offer at a time, so news
// waits for the re-INVITE before it, and is sent again if it meets the peer's.
func (c *groupCall) tell(p *party, n *news) {
	if n.by == "" || n.sending || c.participants[p] == nil {
		return
	}
	by := n.by
	n.pause.Stop()
	n.by, n.sending = "", true
	parts := body.Parts{c.state().Set(info.CallingUserID, by).Set(info.CallingGroupID, c.ID).Part()}
	p.send(&dialog.Message{Method: "INVITE", Headers: c.resourcePriority(), Parts: parts}, func(response *dialog.Message) {
		n.sending = false
		if sdp := response.SDP(); sdp != nil && response.Status < 300 {
			_ = p.media.TakeAnswer(sdp) // a bad one leaves that side's media as it was
		}
		busy := response.Status == 491 || response.Status == 500 && response.Headers.Get("Retry-After") != ""
		if n.tries++; !busy || n.tries > maxTries {
			c.tell(p, n)
			return
		}
		n.by = cmp.Or(n.by, by)
		n.pause.Start(&c.loop, min(time.Duration(n.tries)*100*time.Millisecond, 2*time.Second), func() { c.tell(p, n) })
	})
}

// tellDeclined sends the INFO that warning 149 announces.
func (c *groupCall) tellDeclined(p *party) {
	p.send(indicationInfo(c.state().Set(info.Alert, "false")), func(*dialog.Message) {})
}

// request takes a participant's re-INVITE, UPDATE or INFO. None goes to the others
// as it is.
func (c *groupCall) request(p *party, m *dialog.Message, respond func(*dialog.Message)) {
	document, err := info.Of(tables.MCPTT, m.Parts)
	if m.Method == "INFO" || err != nil {
		respond(&dialog.Message{Status: 200})
		return
	}
	emergency, peril := document.IsTrue(info.Emergency), document.IsTrue(info.ImminentPeril)
	endsEmergency := c.emergency != "" && document.Has(info.Emergency) && !emergency && !peril
	endsPeril := c.peril != "" && document.Has(info.ImminentPeril) && !emergency && !peril
	member, allows := c.Members[tables.MCPTT][p.id], func(permission tables.Permission) bool { return c.engine.allows(p.id, permission) }
	switch {
	case emergency && peril, document.IsTrue(info.Alert) && !emergency:
		respond(c.engine.refusal(403, tables.InvalidCombination))
		return
	case emergency && (!member.MayEmergency || !allows(tables.AllowEmergencyGroupCall)),
		peril && (!member.MayPeril || !allows(tables.AllowImminentPerilCall)),
		endsEmergency && c.emergency != p.id && (!member.MayEmergency || !allows(tables.AllowEndingGroupEmergency)),
		endsPeril && c.peril != p.id && (!member.MayPeril || !allows(tables.AllowEndingImminentPeril)):
		respond(&dialog.Message{Status: 403, Parts: body.Parts{c.state().Part()}})
		return
	}
	response := answerHere(p, m.SDP(), &dialog.Message{Status: 200})
	declined := response.Status == 200 && peril && c.emergency != ""
	if declined {
		response.Headers = append(response.Headers, c.engine.warning(tables.InfoPending))
	}
	switch respond(response); {
	case response.Status != 200:
	case declined:
		c.tellDeclined(p)
	case endsEmergency || endsPeril:
		c.calm()
		c.announce(p)
	case c.raise(p, emergency, peril):
		c.announce(p)
	}
}
