package call

import (
	"bytes"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/info"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// originating is the participating function of the caller (TS 24.379 11.1.1.3.1.1
// from step 15 on, and 11.1.6.3.1.1).
type originating struct{ *bridge }

func (o *originating) invite(from *dialog.Message, document *info.Document) {
	f := &o.facts
	o.engine.interruptListening(f, f.Caller, listenedToCalls)

	m := newInvite(from, f.Controller) // steps 16 and 20
	m.Headers = append(m.Headers, serviceHeaders(from)...)
	switch {
	case f.Session == rules.AmbientListening, f.PrivAnswerMode == tables.AutoAnswer: // step 18c
		m.Headers.Add("Priv-Answer-Mode", "Auto")
	case f.AnswerMode != tables.NoAnswerMode: // step 18d
		m.Headers.Add("Answer-Mode", from.Headers.Get("Answer-Mode"))
	}

	// The list is written anew (step 15b), so that it holds what was checked and
	// nothing that another reader might take for an entry.
	var targets []string
	for _, callee := range f.Callees {
		targets = append(targets, callee.ID)
	}
	if m.Parts = from.Parts.Without(info.ListTypes...); f.Group == "" {
		m.Parts = append(m.Parts, info.List(targets))
	} else {
		document.Set(info.RequestURI, f.Group).Set(info.ClientID, f.CallerClient)
	}
	if f.Rejoins != "" && !strings.HasPrefix(f.Rejoins, foreignSession) {
		m.Headers.Add(joinSession, f.Rejoins)
	}
	if !bytes.Contains(from.SDP(), []byte("mc_implicit_request")) { // step 21
		m.Parts = m.Parts.Without(locationType)
	}
	o.bridge.invite(&party{}, m, document)
}

var mcpttHeaders = info.ServiceHeaders(tables.MCPTT.String())

// serviceHeaders copies the caller's preferences (6.3.2.1.3), or supplies MCPTT's.
func serviceHeaders(from *dialog.Message) dialog.Headers {
	own, preferences := mcpttHeaders, from.Headers.Only("Accept-Contact", "Reject-Contact")
	if preferences.Get("Accept-Contact") != "" {
		own = own.Without("Accept-Contact")
	}
	return slices.Concat(preferences, own)
}

// towardsClient names the fields of a response that reach the caller.
var towardsClient = []string{"P-Asserted-Identity", "Warning", "P-Answer-State", "Feature-Caps", "Alert-Info"}

func (o *originating) progress(_ *party, m *dialog.Message) *dialog.Message {
	headers := append(m.Headers.Only(towardsClient...), dialog.Header{Name: "Supported", Value: "norefersub"})
	return &dialog.Message{Status: m.Status, Headers: headers, Parts: m.Parts}
}

func (o *originating) answer(_ *party, m *dialog.Message) *dialog.Message {
	headers := append(m.Headers.Only(towardsClient...), dialog.Header{Name: "Supported", Value: "tdialog, norefersub"})
	f, response := &o.facts, &dialog.Message{Status: 200, Headers: headers, Parts: m.Parts}
	if f.Group != "" {
		o.caller.showSession(sessionOf(m, o.id), response)
	}
	o.engine.affiliate(f)
	return response
}

func (o *originating) refuse(best *dialog.Message) *dialog.Message { return best.Forwarded() }

func (*originating) relay(_, to *party, m *dialog.Message, respond func(*dialog.Message)) {
	pass(to, m, respond)
}

func (*originating) end() {}
