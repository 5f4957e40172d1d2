package call

import (
	"cmp"
	"errors"

	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/info"
	"github.com/tocsin-mcx/tocsin/internal/media"
	"github.com/tocsin-mcx/tocsin/internal/protect"
	"github.com/tocsin-mcx/tocsin/tables"
)

// party is one leg of a call. It opens and vets what comes in and seals what goes
// out, so that the call sees everything in the clear.
type party struct {
	engine     *Engine
	call       owner
	id         string // the user at its far end
	leg        leg
	protection tables.Protection
	media      *media.Party // where the node anchors the call
	trust      trust
	way        *dialog.Way // if it is another node of the cluster
	inner      bool        // its far end is another function of this node
	origin     bool        // what it sends is its user's own
	automatic  bool        // it was invited with automatic commencement
}

// leg is a [dialog.Leg] or a [dialog.PipeEnd].
type leg interface {
	Progress(*dialog.Message)
	Accept(m *dialog.Message, weRefresh bool) bool
	Refuse(*dialog.Message)
	IsUp() bool
	Send(m *dialog.Message, report func(*dialog.Message))
	HangUp(bye *dialog.Message, done func())
}

// owner is what a party belongs to.
type owner interface {
	progress(*party, *dialog.Message)
	answered(*party, *dialog.Message)
	ended(*party, *dialog.Message)
	bye(p *party, m *dialog.Message, done func())
	request(p *party, m *dialog.Message, respond func(*dialog.Message))
}

func (p *party) invite(loop *dialog.Loop, session string, m *dialog.Message, document *info.Document, asFocus bool) {
	tags := featureTags
	if m.Parts = document.In(m.Parts); asFocus {
		tags += ";isfocus"
	}
	if p.inner = p.trust != client && p.way == nil && p.engine.isOwn(m.URI); p.inner {
		m.Headers.Add("Contact", "<sip:"+session+"@self.invalid>"+tags)
		p.leg = p.engine.inviteSelf(loop, p, m, document)
	} else {
		way := p.engine.Dialogs.Core()
		if p.trust != client {
			way = cmp.Or(p.way, p.engine.Dialogs.WayTo(m.URI))
		}
		p.leg = p.engine.Dialogs.Invite(loop, p.seal(m), way, "<"+p.engine.Dialogs.URI(session, way)+">"+tags, p)
	}
}

func (p *party) send(m *dialog.Message, report func(*dialog.Message)) {
	p.leg.Send(p.seal(m), func(response *dialog.Message) { report(p.openOrStrip(response)) })
}

func (p *party) hangUp(bye *dialog.Message, done func()) {
	if p.media != nil {
		p.media.Close()
	}
	p.leg.HangUp(p.seal(bye), done)
}

func (p *party) seal(m *dialog.Message) *dialog.Message {
	if m == nil || p.protection == (tables.Protection{}) {
		return m
	}
	sealed := *m
	sealed.Parts = p.engine.Edition.Load().Keys.For(p.protection, m.Parts)
	return &sealed
}

func (p *party) open(m *dialog.Message) error {
	if p.inner || !m.Parts.HasXML() {
		return nil
	}
	opened, err := p.engine.Edition.Load().Keys.Open(m.Parts, p.engine.Edition.Load().Limits.Limits)
	if err != nil {
		return err
	}
	if m.Parts = opened.Parts; p.protection == (tables.Protection{}) {
		p.protection = tables.Protection(opened.Mode)
	}
	return nil
}

// openOrStrip is for a message that cannot be refused. What cannot be trusted
// goes no further.
func (p *party) openOrStrip(m *dialog.Message) *dialog.Message {
	if p.open(m) != nil {
		m.Parts = m.Parts.WithoutXML()
	}
	p.vet(m)
	return m
}

// Progress and the four methods after it implement [dialog.Owner].
func (p *party) Progress(m *dialog.Message) { p.call.progress(p, p.openOrStrip(m)) }
func (p *party) Answered(m *dialog.Message) { p.call.answered(p, p.openOrStrip(m)) }
func (p *party) Ended(m *dialog.Message)    { p.call.ended(p, p.openOrStrip(m)) }

func (p *party) Bye(m *dialog.Message, done func()) { p.call.bye(p, p.openOrStrip(m), done) }

func (p *party) Request(m *dialog.Message, respond func(*dialog.Message)) {
	switch err := p.open(m); {
	case errors.Is(err, protect.ErrIntegrity):
		respond(p.engine.refusal(403, tables.IntegrityCheckFailed))
	case err != nil:
		respond(p.engine.refusal(403, tables.CannotDecrypt))
	case !p.vet(m):
		respond(&dialog.Message{Status: 400, Phrase: "Malformed XML in mcptt-info"})
	default:
		p.call.request(p, m, func(response *dialog.Message) { respond(p.seal(response)) })
	}
}

func (e *Engine) warning(w tables.Warning) dialog.Header {
	return dialog.Warning(e.Edition.Load().Site.Warnings, tables.MCPTT, w)
}

func (e *Engine) refusal(status int, w tables.Warning) *dialog.Message {
	return &dialog.Message{Status: status, Headers: dialog.Headers{e.warning(w)}}
}
