package presence

import (
	"slices"
	"time"

	"github.com/beevik/etree"

	"github.com/tocsin-mcx/tocsin/internal/info"
	"github.com/tocsin-mcx/tocsin/tables"
)

// view is the part of a user's state that a subscriber has asked for.
type view struct {
	aliases bool   // else affiliations
	onlyOf  string // a client ID, or "" for every client
}

func (v view) shows(b *tables.Binding) bool { return v.onlyOf == "" || v.onlyOf == b.ClientID }

// newRequest returns the p-id of the publication that led from one state to the
// other, or "". Every publication gets a new entity tag, even one that changes
// nothing else.
func (v view) newRequest(before, after *tables.State) string {
	for _, b := range after.Bindings {
		var earlier tables.Binding
		if i := slices.IndexFunc(before.Bindings, func(other tables.Binding) bool { return other.ClientID == b.ClientID }); i >= 0 {
			earlier = before.Bindings[i]
		}
		switch {
		case v.aliases && (b.AliasesETag != earlier.AliasesETag || after.AliasRequest != before.AliasRequest):
			return after.AliasRequest
		case !v.aliases && v.shows(&b) && (b.GroupsETag != earlier.GroupsETag || b.GroupRequest != earlier.GroupRequest):
			return b.GroupRequest
		}
	}
	return ""
}

// render writes the PIDF of TS 24.379 9.3.1 or 9A.3.1: a tuple for each client.
func (v view) render(u user, state *tables.State, requestID string) []byte {
	namespace, idElement := "PresInfo", "mc:p-id"
	if v.aliases {
		namespace, idElement = "PresInfoFA", "mc:p-id-fa"
	}
	document := etree.NewDocument()
	root := document.CreateElement("presence")
	root.CreateAttr("xmlns", "urn:ietf:params:xml:ns:pidf")
	root.CreateAttr("xmlns:mc", "urn:3gpp:ns:"+u.service.String()+namespace+":1.0")
	root.CreateAttr("entity", u.id)
	for i := range state.Bindings {
		b := &state.Bindings[i]
		if !v.shows(b) {
			continue
		}
		tuple := root.CreateElement("tuple")
		tuple.CreateAttr("id", b.ClientID)
		status := tuple.CreateElement("status")
		if v.aliases {
			addItems(status, "mc:functionalAlias", "functionalAliasID", state.Aliases, "activated")
			addItems(status, "mc:functionalAlias", "functionalAliasID", state.Contested, "take-over-possible")
		} else {
			addItems(status, "mc:affiliation", "group", b.Groups, "affiliated")
		}
	}
	if requestID != "" {
		root.CreateElement(idElement).SetText(requestID)
	}
	return info.Serialise(document)
}

// forEver is the expiry of what is published for 4294967295 seconds. It ends
// sooner only by a change, of which the subscriber is told.
var forEver = time.Unix(1<<32-1, 0).UTC().Format(time.RFC3339)

func addItems(status *etree.Element, name, attribute string, ids tables.Identities, state string) {
	for id := range ids.All() {
		e := status.CreateElement(name)
		e.CreateAttr(attribute, id)
		e.CreateAttr("status", state)
		e.CreateAttr("expires", forEver)
	}
}
