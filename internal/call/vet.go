package call

import (
	"strings"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/info"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// What a party sends after its INVITE meets no list of checks. It is held to the
// same rules here, by the first function that sees it.

// trust is how far a party's word is taken.
type trust uint8

const (
	trusted trust = iota // a function that this node has invited, or one of its own
	// named is a caller from outside: a function, or a client that has gone round one.
	named
	client
)

const locationType = "application/vnd.3gpp.mcptt-location-info+xml"

// vet keeps a party from speaking as another user, or as a server. An info body
// that cannot be read is left out.
func (p *party) vet(m *dialog.Message) (readable bool) {
	if p.trust == trusted || len(m.Parts) == 0 {
		return true
	}
	if !p.engine.mayShowLocation(p.id, m.Parts) {
		m.Parts = m.Parts.Without(locationType)
	}
	if m.Parts.Find(info.Type(tables.MCPTT)) == nil {
		return true
	}
	document, err := info.Of(tables.MCPTT, m.Parts)
	if err != nil {
		m.Parts = m.Parts.Without(info.Type(tables.MCPTT))
		return false
	}
	document.Remove(info.AccessToken).Remove(info.AmbientType)
	// A function that has called may relay another member's request, so only a
	// client's identities are its own.
	if p.trust == client || p.origin {
		p.restate(document, m)
	}
	m.Parts = document.In(m.Parts)
	return true
}

func (p *party) restate(document *info.Document, m *dialog.Message) {
	if m.Method == "INFO" {
		withoutIndications(document)
	}
	if document.Has(info.CallingUserID) {
		document.Set(info.CallingUserID, p.id)
	}
	if document.Has(info.CalledPartyID) && m.Status != 0 {
		document.Set(info.CalledPartyID, p.id)
	}
	if alias := document.Get(info.CallingAlias); p.engine.holds(p.id, alias) {
		document.SetOrRemove(info.CallingAlias, alias)
	} else {
		document.Remove(info.CallingAlias)
	}
	if p.trust == client {
		document.Remove(info.ReleaseReason)
	}
}

func withoutIndications(document *info.Document) {
	document.Remove(info.Emergency).Remove(info.Alert).Remove(info.ImminentPeril)
}

// upgradeRefusal holds a re-INVITE or an UPDATE to the rules for an initial
// INVITE's indications (TS 24.379 11.1.1.4.3). It returns nil if they allow it.
func (p *party) upgradeRefusal(m *dialog.Message, inGroup bool) *dialog.Message {
	// In a group call, a function that has called passes on what others declare.
	if p.trust == trusted || inGroup && p.trust != client || m.Parts.Find(info.Type(tables.MCPTT)) == nil {
		return nil
	}
	document, err := info.Of(tables.MCPTT, m.Parts)
	if err != nil {
		return nil // vet has left it out
	}
	permission := tables.AllowEmergencyPrivateCall
	if inGroup {
		permission = tables.AllowEmergencyGroupCall
	}
	switch emergency, alert := document.IsTrue(info.Emergency), document.IsTrue(info.Alert); {
	case emergency && document.IsTrue(info.ImminentPeril), alert && !emergency:
		return p.engine.refusal(403, tables.InvalidCombination)
	case emergency && !p.engine.allows(p.id, permission):
		return &dialog.Message{Status: 403, Parts: body.Parts{info.New(tables.MCPTT).Set(info.Emergency, "false").Part()}}
	case inGroup && document.IsTrue(info.ImminentPeril) && !p.engine.allows(p.id, tables.AllowImminentPerilCall):
		return &dialog.Message{Status: 403, Parts: body.Parts{info.New(tables.MCPTT).Set(info.ImminentPeril, "false").Part()}}
	case alert && !p.engine.allows(p.id, tables.AllowEmergencyAlert):
		m.Parts = document.Set(info.Alert, "false").In(m.Parts)
	}
	return nil
}

// allows reports whether a user has a permission. A foreign user's own system has
// checked it.
func (e *Engine) allows(id string, permission tables.Permission) bool {
	profiles := e.directory().Users[id]
	profile := profiles.Active(e.Edition.Load().Bindings[tables.MCPTT].ByID([]byte(id)).ProfileIndex(now()))
	return profiles == nil || profile != nil && profile.Allows(permission)
}

// holds reports whether a user has an alias active, or is foreign.
func (e *Engine) holds(id, alias string) bool {
	canonical, _ := parse.Identity(alias)
	return e.directory().Users[id] == nil || e.Edition.Load().Bindings[tables.MCPTT].ByID([]byte(id)).Aliases().Has(canonical)
}

// mayShowLocation reports whether the parts have a location report that the
// user's profile lets others see. The node keeps no location of its own.
func (e *Engine) mayShowLocation(id string, parts body.Parts) bool {
	location := parts.Find(locationType)
	if location == nil || !e.allows(id, tables.AllowLocationWhenTalking) {
		return false
	}
	var x parse.XML
	for x.Reset(location.Content, e.Edition.Load().Limits.Limits); x.Next(); {
		if x.Depth() == 2 && string(x.Name()) == "Report" {
			return true
		}
	}
	return false
}

// silent is the Alert-Info of a call that must not be noticed.
const silent = "<file:///dev/null>"

// audible returns the Alert-Info fields but for silent ones, with which any call
// would be ambient listening.
func audible(headers dialog.Headers) (kept dialog.Headers) {
	for _, item := range headers.Items("Alert-Info") {
		if !strings.Contains(strings.ToLower(item), "/dev/null") {
			kept.Add("Alert-Info", item)
		}
	}
	return kept
}
