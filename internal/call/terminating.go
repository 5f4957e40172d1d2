package call

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/info"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// terminating is the participating function of the callee (TS 24.379 11.1.1.3.2
// steps 7 and 8, 6.3.2.2.5, 6.3.2.2.6 and 11.1.6.3.2.1). It invites each of the
// callee's devices.
type terminating struct{ *bridge }

func (t *terminating) invite(from *dialog.Message, document *info.Document) {
	f := &t.facts
	callee := f.Callees[0].ID
	t.engine.interruptListening(f, callee, listenedToIsCalled)
	if f.Group != "" {
		t.session = sessionOf(from, t.id)
	}
	if f.AlertDeclined {
		document.Set(info.Alert, "false")
	}

	var invited []string
	unconfirmed := false
	for _, device := range slices.Backward(f.Clients) {
		// Devices that share a public identity get one INVITE, which the core forks.
		identity := info.Reachable(device.PublicIdentities)
		if slices.Contains(invited, identity) {
			continue
		}
		invited = append(invited, identity)

		m := newInvite(from, identity)
		m.Headers = append(append(m.Headers, serviceHeaders(from)...), from.Headers.Only("Referred-By", "Feature-Caps")...)
		m.Headers.Add("Supported", "tdialog, norefersub")
		if m.Headers = append(m.Headers, audible(from.Headers)...); f.Ambient == rules.RemoteInit {
			m.Headers = append(m.Headers.Without("Alert-Info"), dialog.Header{Name: "Alert-Info", Value: silent})
		}
		name, mode := t.commencement(device.Settings.AnswerMode)
		m.Headers.Add(name, [...]string{tables.AutoAnswer: "Auto", tables.ManualAnswer: "Manual"}[mode])
		m.Parts = from.Parts

		// The client is expected to answer if it is made to, or wants to anyway.
		automatic := mode == tables.AutoAnswer
		unconfirmed = unconfirmed || automatic && (name != "Answer-Mode" || device.Settings.AnswerMode == tables.AutoAnswer)
		t.bridge.invite(&party{id: callee, protection: device.Protection, automatic: automatic, trust: client}, m, document)
	}
	if unconfirmed {
		t.caller.leg.Progress(&dialog.Message{Status: 183, Headers: dialog.Headers{{Name: "P-Answer-State", Value: "Unconfirmed"}}})
	}
}

// commencement returns the header that tells a client how to answer, and its mode.
// Where the two headers differ, the privileged one decides.
func (t *terminating) commencement(setting tables.AnswerMode) (name string, mode tables.AnswerMode) {
	switch f := &t.facts; {
	case f.Session == rules.AmbientListening:
		return "Priv-Answer-Mode", tables.AutoAnswer
	case f.PrivAnswerMode != tables.NoAnswerMode:
		return "Priv-Answer-Mode", f.PrivAnswerMode
	case f.AnswerMode != tables.NoAnswerMode:
		return "Answer-Mode", f.AnswerMode
	case setting == tables.AutoAnswer:
		return "Answer-Mode", tables.AutoAnswer
	}
	return "Answer-Mode", tables.ManualAnswer
}

func (t *terminating) progress(_ *party, m *dialog.Message) *dialog.Message {
	return &dialog.Message{Status: m.Status, Headers: m.Headers.Only("P-Asserted-Identity", "Warning"), Parts: m.Parts}
}

func (t *terminating) answer(from *party, m *dialog.Message) *dialog.Message {
	response := &dialog.Message{Status: 200, Headers: m.Headers.Only("P-Asserted-Identity", "Warning"), Parts: m.Parts}
	if from.automatic {
		response.Headers.Add("P-Answer-State", "Confirmed")
	}
	return response
}

func (t *terminating) refuse(best *dialog.Message) *dialog.Message { return best.Forwarded() }

func (*terminating) relay(_, to *party, m *dialog.Message, respond func(*dialog.Message)) {
	pass(to, m, respond)
}

func (*terminating) end() {}
