package call

import (
	"cmp"
	"errors"
	"slices"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/info"
	"github.com/tocsin-mcx/tocsin/internal/media"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// controlling is the controlling function of a private, first-to-answer or ambient
// listening call (TS 24.379 11.1.1.4 and 11.1.6.4). It anchors the media.
type controlling struct {
	*bridge
	session *media.Session
	offer   []byte // the caller's, until it is answered
	timer   dialog.Timer
	ringing bool
	// declarer is the party whose emergency this is, or nil.
	declarer *party
}

func (c *controlling) invite(from *dialog.Message, document *info.Document) {
	f := &c.facts
	if f.ToAlias && f.Session == rules.PrivateCall {
		// The caller learns who holds the alias, and calls that user (9A.2).
		c.fail(&dialog.Message{Status: 300, Parts: body.Parts{info.New(tables.MCPTT).Set(info.RequestURI, f.Callees[0].ID).Part()}})
		return
	}
	if c.offer = from.SDP(); f.Emergency {
		c.declarer = c.caller
	}
	if err := c.anchor(); err != nil {
		c.fail(mediaRefusal(err))
		return
	}
	if f.AlertDeclined {
		document.Set(info.Alert, "false")
	}
	// A callee has no business knowing who else is called.
	parts := from.Parts.Without(info.ListTypes...)
	for _, callee := range f.Callees {
		psi := c.engine.directory().Route(callee.ID).Terminating
		if psi == "" {
			continue
		}
		p, m := &party{id: callee.ID}, c.newInvite(from, psi)
		own := document
		if m.Parts = parts; len(f.Callees) > 1 {
			own = document.Copy()
		}
		if c.session != nil {
			var err error
			if p.media, err = c.session.Add(media.Member{ID: callee.ID, ReceiveOnly: f.Ambient == rules.LocalInit}); err != nil {
				c.fail(mediaRefusal(err))
				return
			}
			m.Parts = dialog.WithSDP(m.Parts, p.media.Offer())
		}
		c.bridge.invite(p, m, own.Set(info.RequestURI, callee.ID).SetOrRemove(info.CalledAlias, callee.Alias))
	}
	c.startTimer()
}

// newInvite is TS 24.379 6.3.3.1.2, with steps 6 and 7 of 11.1.6.4.1.
func (c *controlling) newInvite(from *dialog.Message, psi string) *dialog.Message {
	m := newInvite(from, psi)
	m.Headers = append(m.Headers, mcpttHeaders...)
	if inviter := dialog.AddressURI(from.Headers.Get("P-Asserted-Identity")); inviter != "" {
		m.Headers.Add("Referred-By", "<"+inviter+">")
	}
	switch f := &c.facts; {
	case f.Ambient == rules.LocalInit:
		m.Headers = append(m.Headers, dialog.Header{Name: "Priv-Answer-Mode", Value: "Auto"}, mayRelease)
	case f.Ambient == rules.RemoteInit:
		m.Headers = append(m.Headers, dialog.Header{Name: "Priv-Answer-Mode", Value: "Auto"}, dialog.Header{Name: "Alert-Info", Value: silent})
	case f.Session == rules.FirstToAnswerCall:
		m.Headers.Add("Priv-Answer-Mode", "Manual")
	default:
		m.Headers = append(m.Headers, from.Headers.Only("Answer-Mode", "Priv-Answer-Mode")...)
	}
	return m
}

func (c *controlling) anchor() (err error) {
	if c.engine.Media == nil {
		return nil
	}
	f, options := &c.facts, media.Options{Timers: floorTimers(c.engine.directory().Configuration(c.facts.Caller)), Ambient: c.facts.Ambient != ""}
	if f.Emergency {
		options.Indicator = media.Emergency
	}
	if c.session, err = c.engine.Media.NewSession(c.offer, options); err != nil {
		return err
	}
	c.caller.media, err = c.session.Add(media.Member{ID: f.Caller, ReceiveOnly: f.Ambient == rules.RemoteInit, PreEmptive: f.Emergency})
	return err
}

func floorTimers(c *tables.ServiceConfiguration) media.Timers {
	return media.Timers{Silence: c.Silence, TalkLimit: c.TalkLimit, Grace: c.Grace}
}

func mediaRefusal(err error) *dialog.Message {
	if errors.Is(err, media.ErrNotAcceptable) {
		return &dialog.Message{Status: 488}
	}
	return &dialog.Message{Status: 500, Headers: dialog.Headers{{Name: "Retry-After", Value: "5"}}}
}

// startTimer starts the private call timer, which runs from the invitation on.
func (c *controlling) startTimer() {
	configuration := c.engine.directory().Configuration(c.facts.Caller)
	limit := configuration.MaxDuplexCall
	if hasFloorControl(c.offer) {
		limit = configuration.MaxFloorCall
	}
	if limit > 0 && !c.closed {
		c.timer.Start(c.loop, limit, func() { c.release(callExpired) })
	}
}

func hasFloorControl(sdp []byte) bool {
	for len(sdp) > 0 {
		var stream parse.Media
		var err error
		if sdp, err = stream.Scan(sdp); err == nil && string(stream.Kind) == "application" && stream.Port != 0 {
			return true
		}
	}
	return false
}

func (c *controlling) identity() dialog.Header {
	return dialog.Header{Name: "P-Asserted-Identity", Value: "<" + c.facts.PSI + ">"}
}

func (c *controlling) progress(_ *party, m *dialog.Message) *dialog.Message {
	if c.facts.Session != rules.FirstToAnswerCall {
		return &dialog.Message{Status: m.Status, Headers: append(m.Headers.Only("Warning", "P-Answer-State"), c.identity()), Parts: m.Parts}
	}
	if c.ringing || m.Status != 180 {
		return nil
	}
	c.ringing = true
	return &dialog.Message{Status: 183, Headers: dialog.Headers{c.identity()}}
}

// answer is TS 24.379 6.3.3.2.3.2.
func (c *controlling) answer(from *party, m *dialog.Message) *dialog.Message {
	f := &c.facts
	response := &dialog.Message{Status: 200, Headers: append(m.Headers.Only("Warning", "P-Answer-State"), c.identity()), Parts: m.Parts}
	response.Headers.Add("Supported", "tdialog, norefersub, explicitsub, nosub")
	if f.Ambient != "" {
		response.Headers = append(response.Headers, mayRelease)
	}
	if f.AlertDeclined {
		response.Headers = append(response.Headers, c.engine.warning(tables.InfoPending))
	}
	if f.Session == rules.FirstToAnswerCall {
		document, err := info.Of(tables.MCPTT, m.Parts)
		if err != nil {
			document = info.New(tables.MCPTT)
		}
		response.Parts = document.Set(info.CalledPartyID, from.id).In(m.Parts)
	}
	if m.SDP() == nil {
		return &dialog.Message{Status: 488}
	}
	if c.session != nil {
		if err := from.media.TakeAnswer(m.SDP()); err != nil {
			return mediaRefusal(err)
		}
		from.media.Connect()
		sdp, err := c.caller.media.Answer(c.offer)
		if err != nil {
			return mediaRefusal(err)
		}
		response.Parts = dialog.WithSDP(response.Parts, sdp)
	}
	return response
}

// connected follows the caller's 200.
func (c *controlling) connected() {
	if c.offer = nil; c.session != nil {
		c.caller.media.Connect()
	}
	c.engine.interruptListening(&c.facts, c.caller.id, listenedToCalls)
	c.engine.interruptListening(&c.facts, c.callees[0].id, listenedToIsCalled)
	if c.facts.AlertDeclined {
		c.caller.send(indicationInfo(info.New(tables.MCPTT).Set(info.Emergency, "true").Set(info.Alert, "false")), func(*dialog.Message) {})
	}
}

// indicationInfo is the INFO that warning 149 announces (6.3.3.1.18).
func indicationInfo(document *info.Document) *dialog.Message {
	return &dialog.Message{
		Method: "INFO", Parts: body.Parts{document.Part()},
		Headers: dialog.Headers{{Name: "Info-Package", Value: "g.3gpp.mcptt-info"}, {Name: "Content-Disposition", Value: "Info-Package"}},
	}
}

func (c *controlling) refuse(best *dialog.Message) *dialog.Message {
	if c.facts.Session == rules.PrivateCall {
		return best.Forwarded()
	}
	// Of several callees no one speaks for all; and 11.1.6.4.2 asks for this.
	response := &dialog.Message{Status: 480}
	if len(c.facts.Callees) == 1 {
		response.Headers, response.Cause = best.Headers.Only("Warning"), best.Cause
	}
	return response
}

// relay notes an upgrade to an emergency. Where the node anchors the call, each
// side's media is its own affair, and only the rest of a request goes on.
func (c *controlling) relay(from, to *party, m *dialog.Message, respond func(*dialog.Message)) {
	if m.Method == "INFO" {
		pass(to, m, respond)
		return
	}
	document, err := info.Of(tables.MCPTT, m.Parts)
	changes := err == nil && document.Has(info.Emergency)
	emergency := changes && document.IsTrue(info.Emergency)
	if changes && !emergency && c.declarer != nil && c.declarer != from && !c.engine.allows(from.id, tables.AllowEndingPrivateEmergency) {
		respond(&dialog.Message{Status: 403, Parts: body.Parts{info.New(tables.MCPTT).Set(info.Emergency, "true").Part()}})
		return
	}
	offer := m.SDP()
	finish := func(response *dialog.Message) {
		if response.Status < 300 && c.session != nil {
			response = answerHere(from, offer, response)
		}
		if response.Status < 300 && changes {
			c.setEmergency(from, emergency)
		}
		respond(response)
	}
	if c.session != nil {
		if m.Parts = dialog.WithSDP(m.Parts, nil); len(m.Parts) == 0 {
			finish(&dialog.Message{Status: 200})
			return
		}
	}
	pass(to, m, func(response *dialog.Message) {
		if sdp := response.SDP(); sdp != nil && c.session != nil {
			_ = to.media.TakeAnswer(sdp) // a bad one leaves that side's media as it was
		}
		finish(response)
	})
}

// answerHere gives a response the node's own answer to a party's offer.
func answerHere(p *party, offer []byte, response *dialog.Message) *dialog.Message {
	var sdp []byte
	if offer != nil {
		var err error
		if sdp, err = p.media.Answer(offer); err != nil {
			return mediaRefusal(err)
		}
	}
	response.Parts = dialog.WithSDP(response.Parts, sdp)
	return response
}

func (c *controlling) setEmergency(by *party, emergency bool) {
	if c.declarer = cmp.Or(c.declarer, by); !emergency {
		c.declarer = nil
	}
	c.engine.update(c.bridge, func(s *Summary) { s.Emergency = emergency })
	if c.session == nil {
		return
	}
	if emergency {
		c.session.SetIndicator(media.Emergency)
		by.media.SetPreEmptive(true)
		return
	}
	c.session.SetIndicator(media.Normal)
	for _, p := range append(slices.Clip(c.callees), c.caller) {
		p.media.SetPreEmptive(false)
	}
}

func (c *controlling) end() {
	if c.timer.Stop(); c.session != nil {
		c.session.Close()
	}
}
