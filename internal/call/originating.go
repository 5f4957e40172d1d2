package call

import (
	"bytes"
	"slices"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/info"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// originating is the participating function of the caller (TS 24.379 11.1.1.3.1.1
// from step 15 on, and 11.1.6.3.1.1).
type originating struct{ *bridge }

const locationType = "application/vnd.3gpp.mcptt-location-info+xml"

func (o *originating) invite(from *dialog.Message, document *info.Document) {
	f := &o.facts
	o.engine.interruptListening(f, f.Caller, "call-request-initiated-by-listened-to-client")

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
	m.Parts = append(document.In(from.Parts.Without(info.ListTypes...)), info.List(targets))
	if !o.mayShowLocation(m.Parts) || !bytes.Contains(from.SDP(), []byte("mc_implicit_request")) { // step 21
		m.Parts = m.Parts.Without(locationType)
	}
	o.bridge.invite(&party{}, m, false, false)
}

// serviceHeaders copies the caller's preferences (6.3.2.1.3), or supplies MCPTT's.
func serviceHeaders(from *dialog.Message) dialog.Headers {
	own, preferences := info.ServiceHeaders(tables.MCPTT.String()), from.Headers.Only("Accept-Contact", "Reject-Contact")
	if preferences.Get("Accept-Contact") != "" {
		own = own.Without("Accept-Contact")
	}
	return slices.Concat(preferences, own)
}

// mayShowLocation reports whether the parts have a location report that the
// caller's profile lets others see. The node keeps no location of its own.
func (o *originating) mayShowLocation(parts body.Parts) bool {
	location := parts.Find(locationType)
	if location == nil || !o.facts.CallerProfile.Allows(tables.AllowLocationWhenTalking) {
		return false
	}
	var x parse.XML
	for x.Reset(location.Content, o.engine.State.Limits.Limits); x.Next(); {
		if x.Depth() == 2 && string(x.Name()) == "Report" {
			return true
		}
	}
	return false
}

// towardsClient names the fields of a response that reach the caller.
var towardsClient = []string{"P-Asserted-Identity", "Warning", "P-Answer-State", "Feature-Caps", "Alert-Info"}

func (o *originating) progress(_ *party, m *dialog.Message) *dialog.Message {
	headers := append(m.Headers.Only(towardsClient...), dialog.Header{Name: "Supported", Value: "norefersub"})
	return &dialog.Message{Status: m.Status, Headers: headers, Parts: m.Parts}
}

func (o *originating) answer(_ *party, m *dialog.Message) *dialog.Message {
	headers := append(m.Headers.Only(towardsClient...), dialog.Header{Name: "Supported", Value: "tdialog, norefersub"})
	return &dialog.Message{Status: 200, Headers: headers, Parts: m.Parts}
}

func (o *originating) refuse(best *dialog.Message) *dialog.Message { return forwarded(best) }

func (o *originating) relay(from, to *party, m *dialog.Message, respond func(*dialog.Message)) {
	if from == o.caller {
		var readable bool
		if m.Parts, readable = o.vet(m.Parts); !readable {
			respond(&dialog.Message{Status: 400, Phrase: "Malformed XML in mcptt-info"})
			return
		}
	}
	pass(to, m, respond)
}

// vet holds what the caller sends in the dialog to the rules for its INVITE.
func (o *originating) vet(parts body.Parts) (_ body.Parts, readable bool) {
	if !o.mayShowLocation(parts) {
		parts = parts.Without(locationType)
	}
	return restate(parts, func(document *info.Document) {
		if document.Get(info.CallingUserID) != "" {
			document.Set(info.CallingUserID, o.facts.Caller)
		}
		if document.Get(info.CallingAlias) != "" {
			document.SetOrRemove(info.CallingAlias, o.facts.CallerAlias)
		}
	})
}

// restate edits a client's info body, if there is one. One that cannot be read is
// left out.
func restate(parts body.Parts, edit func(*info.Document)) (_ body.Parts, readable bool) {
	if parts.Find(info.Type(tables.MCPTT)) == nil {
		return parts, true
	}
	document, err := info.Of(tables.MCPTT, parts)
	if err != nil {
		return parts.Without(info.Type(tables.MCPTT)), false
	}
	edit(document.Remove(info.AccessToken).Remove(info.AmbientType))
	return document.In(parts), true
}

func (*originating) end() {}
