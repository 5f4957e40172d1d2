package call

import (
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/info"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// terminating is the participating function of the callee (TS 24.379 11.1.1.3.2
// steps 7 and 8, 6.3.2.2.5, 6.3.2.2.6 and 11.1.6.3.2.1). It invites each of the
// callee's devices.
type terminating struct{ *bridge }

// silent is the Alert-Info of a call that must not be noticed.
const silent = "<file:///dev/null>"

func (t *terminating) invite(from *dialog.Message, document *info.Document) {
	f := &t.facts
	callee := f.Callees[0].ID
	t.engine.interruptListening(f, callee, "call-request-for-listened-to-client")
	parts := document.In(from.Parts)

	var invited []string
	unconfirmed := false
	for _, client := range slices.Backward(f.Clients) {
		// Devices that share a public identity get one INVITE, which the core forks.
		identity := reachable(client.PublicIdentities)
		if slices.Contains(invited, identity) {
			continue
		}
		invited = append(invited, identity)

		m := newInvite(from, identity)
		m.Headers = slices.Concat(m.Headers, serviceHeaders(from), from.Headers.Only("Referred-By", "Feature-Caps", "Alert-Info"))
		m.Headers.Add("Supported", "tdialog, norefersub")
		if f.Session != rules.AmbientListening && strings.Contains(m.Headers.Get("Alert-Info"), strings.Trim(silent, "<>")) {
			m.Headers = m.Headers.Without("Alert-Info") // it would be ambient listening without its permission
		}
		name, mode := t.commencement(client.Settings.AnswerMode)
		m.Headers.Add(name, [...]string{tables.AutoAnswer: "Auto", tables.ManualAnswer: "Manual"}[mode])
		m.Parts = parts

		// The client is expected to answer if it is made to, or wants to anyway.
		automatic := mode == tables.AutoAnswer
		unconfirmed = unconfirmed || automatic && (name != "Answer-Mode" || client.Settings.AnswerMode == tables.AutoAnswer)
		t.bridge.invite(&party{id: callee, protection: client.Protection, automatic: automatic}, m, true, true)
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

// reachable returns the identity to invite. One that is derived from the IMSI is
// barred from calls (TS 23.003 13.4B), so it is the last choice.
func reachable(identities tables.Identities) (chosen string) {
	for identity := range identities.All() {
		user, host, _ := strings.Cut(strings.TrimPrefix(identity, "sip:"), "@")
		if len(user) < 14 || strings.Trim(user, "0123456789") != "" || !strings.HasSuffix(host, ".3gppnetwork.org") {
			return identity
		}
		chosen = identity
	}
	return chosen
}

// vet keeps a client from answering or speaking as another user.
func (t *terminating) vet(parts body.Parts) body.Parts {
	parts, _ = restate(parts, func(document *info.Document) {
		for _, e := range []info.Element{info.CalledPartyID, info.CallingUserID} {
			if document.Get(e) != "" {
				document.Set(e, t.facts.Callees[0].ID)
			}
		}
	})
	return parts
}

func (t *terminating) progress(_ *party, m *dialog.Message) *dialog.Message {
	return &dialog.Message{Status: m.Status, Headers: m.Headers.Only("P-Asserted-Identity", "Warning"), Parts: t.vet(m.Parts)}
}

func (t *terminating) answer(from *party, m *dialog.Message) *dialog.Message {
	response := &dialog.Message{Status: 200, Headers: m.Headers.Only("P-Asserted-Identity", "Warning"), Parts: t.vet(m.Parts)}
	if from.automatic {
		response.Headers.Add("P-Answer-State", "Confirmed")
	}
	return response
}

func (t *terminating) refuse(best *dialog.Message) *dialog.Message { return forwarded(best) }

func (t *terminating) relay(from, to *party, m *dialog.Message, respond func(*dialog.Message)) {
	if from != t.caller {
		m.Parts = t.vet(m.Parts)
	}
	pass(to, m, respond)
}

func (*terminating) end() {}
