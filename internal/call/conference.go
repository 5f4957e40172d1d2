package call

import (
	"cmp"
	"fmt"
	"html"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/info"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// describe lists a group call for the admin interface.
func (e *Engine) describe(c *groupCall, f *rules.Call) {
	e.mu.Lock()
	defer e.mu.Unlock()
	c.summary = Summary{ID: c.id, Type: f.Session.String(), Function: "controlling", Caller: f.Caller, Callees: []string{}, Group: c.ID, Started: time.Now().UTC()}
	c.status.Running, c.status.Session = true, c.id
}

// changed tells the checks and the subscribers of the call's state.
func (c *groupCall) changed() {
	for _, feeds := range c.feeds {
		for _, feed := range feeds {
			feed.Changed()
		}
	}
	c.engine.mu.Lock()
	defer c.engine.mu.Unlock()
	if c.status = (rules.GroupCall{}); c.call != c {
		return
	}
	c.status = rules.GroupCall{Running: true, Session: c.id, Participants: c.joined, Broadcast: c.broadcast, Emergency: c.emergency != "", Peril: c.peril != ""}
	if c.summary.Participants, c.summary.Emergency = c.joined, c.status.Emergency; c.start == nil && c.summary.Answered == nil {
		c.summary.Answered = new(time.Now().UTC())
	}
}

// roster is the body of RFC 4575.
func (c *groupCall) roster(version uint32) body.Part {
	text := fmt.Appendf(nil, `<?xml version="1.0" encoding="UTF-8"?>`+"\r\n"+
		`<conference-info xmlns="urn:ietf:params:xml:ns:conference-info" entity="%s" state="full" version="%d"><users>`, html.EscapeString(c.ID), version)
	for _, id := range slices.Sorted(maps.Keys(c.ofUser)) {
		if slices.ContainsFunc(c.ofUser[id], func(p *party) bool { return c.participants[p].joined }) {
			text = fmt.Appendf(text, `<user entity="%s"><endpoint entity="%[1]s"><status>connected</status></endpoint></user>`, html.EscapeString(id))
		}
	}
	return body.Part{Type: "application/conference-info+xml", Content: append(text, "</users></conference-info>"...)}
}

// maxFeeds bounds one user's subscriptions to a call. The oldest makes room.
const maxFeeds = 4

// Subscribe takes an admitted SUBSCRIBE to a group call (TS 24.379 10.1.3). If the
// call runs elsewhere, the subscription is passed there.
func (e *Engine) Subscribe(in *pipeline.Inbound) {
	tx := e.Dialogs.Accept(in, false)
	if tx == nil {
		return
	}
	r := in.Request()
	f, request := *r.Call(), dialog.Copy(r.Message(), r.Body())
	session := cmp.Or(f.Rejoins, request.Headers.Get(joinSession))
	if f.Controller != "" {
		e.mirror(tx, request, &f, session, f.Controller, e.Dialogs.WayTo(f.Controller))
		return
	}
	if host := e.Registry.Host(f.Group); host != "" {
		e.mirror(tx, request, &f, session, e.directory().Route(f.Group).Group, dialog.NodeWay(host))
		return
	}
	g := e.groupOf(f.Group)
	if g == nil {
		tx.Respond(e.refusal(404, tables.NoSuchCall))
		return
	}
	g.loop.Do(func() {
		switch c := g.call; {
		case c == nil || session != "" && session != c.id:
			tx.Respond(e.refusal(404, tables.NoSuchCall))
		case !g.Members[tables.MCPTT][f.Caller].MayWatch:
			tx.Respond(e.refusal(403, tables.MayNotWatch))
		default:
			if own := c.feeds[f.Caller]; len(own) >= maxFeeds {
				own[0].End("rejected")
			}
			feed := &dialog.Feed{Loop: &g.loop, Render: func(version uint32) body.Parts {
				return e.Edition.Load().Keys.For(f.Protection, body.Parts{c.roster(version)})
			}}
			c.feeds[f.Caller] = append(c.feeds[f.Caller], feed)
			feed.OnEnd = func() {
				c.feeds[f.Caller] = slices.DeleteFunc(c.feeds[f.Caller], func(other *dialog.Feed) bool { return other == feed })
			}
			feed.Start(e.Dialogs, tx, request)
		}
	})
}

func (e *Engine) mirror(tx *dialog.ServerTx, request *dialog.Message, f *rules.Call, session, psi string, way *dialog.Way) {
	carry := func(fromSubscriber bool, m *dialog.Message) (onward, refusal *dialog.Message) {
		onward = &dialog.Message{Method: m.Method, Status: m.Status, Headers: m.Headers.Only("Event", "Expires", "Accept", "Subscription-State", "Warning", "Retry-After")}
		if !fromSubscriber {
			onward.Parts = e.Edition.Load().Keys.For(f.Protection, m.Parts)
		}
		return onward, nil
	}
	onward, _ := carry(true, request)
	onward.URI, onward.Parts = psi, body.Parts{info.New(tables.MCPTT).Set(info.RequestURI, f.Group).Set(info.CallingUserID, f.Caller).Part()}
	onward.Headers = append(onward.Headers, dialog.Header{Name: "From", Value: "<" + f.PSI + ">"}, dialog.Header{Name: "P-Asserted-Identity", Value: "<" + f.PSI + ">"}, request.HopsLeft())
	if session != "" && !strings.HasPrefix(session, foreignSession) {
		onward.Headers.Add(joinSession, session)
	}
	m := &dialog.Mirror{Loop: new(dialog.Loop), Back: e.Dialogs.Core(), Onward: way, Carry: carry}
	m.Loop.Do(func() { m.Start(e.Dialogs, tx, request, onward) })
}
