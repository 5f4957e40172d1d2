package document

import (
	"slices"
	"strconv"

	"github.com/tocsin-mcx/tocsin/tables"
)

// profilePaths is where the two services' user profiles differ.
var profilePaths = [len(tables.Services)]struct{ id, callees, callers []string }{
	tables.MCPTT: {
		id:      []string{"Common", "MCPTTUserID"},
		callees: []string{"Common", "PrivateCall", "PrivateCallList?", "PrivateCallURI|entry"},
		callers: []string{"OnNetwork", "anyExt?", "IncomingPrivateCallList", "PrivateCallURI|entry"},
	},
	tables.MCData: {
		id:      []string{"Common", "MCDataUserID"},
		callees: []string{"Common", "One-to-One-Communication", "One-to-One-CommunicationListEntry", "MCData-ID"},
		callers: []string{"OnNetwork", "anyExt?", "IncomingOne-to-OneCommunicationList", "One-to-One-CommunicationListEntry", "MCData-ID"},
	},
}

// profile compiles a user profile (TS 24.484 8.3 and 10.3).
func (c *compiler) profile(root *element, service tables.Service) *tables.Profile {
	paths := &profilePaths[service]
	p := &tables.Profile{
		Source:            c.source,
		ID:                c.userID(root, paths.id),
		PreSelected:       len(root.all("Pre-selected-indication")) > 0,
		Callees:           c.allowed(root.all(paths.callees...)),
		Callers:           c.allowed(root.all(paths.callers...)),
		AliasRules:        c.aliasRules(root, "OnNetwork"),
		MaxAuthorisations: c.limit(root.all("OnNetwork", "anyExt?", "user-max-simultaneous-authorizations"), 1),
		MaxData:           c.limit(root.all("Common", "TxRxControl", "MaxData1To1"), 0),
		MaxGroupCalls:     c.limit(root.all("Common", "MCPTT-group-call", "MaxSimultaneousCallsN6|MaxSimCallsN6"), 0),
		MaxAffiliations:   c.limit(root.all("OnNetwork", "MaxAffiliationsN2"), 0),
	}
	if text, given := root.attr("user-profile-index"); given {
		index, err := strconv.ParseUint(text, 10, 8)
		if err != nil {
			c.errorf(root, "user-profile-index %q is not a number from 0 to 255", text)
		}
		p.Index = uint8(index)
	}
	if status := c.one(root.all("Status")); status != nil {
		p.Disabled = !c.boolean(status)
	}
	for _, e := range root.all("OnNetwork", "ImplicitAffiliations", "entry") {
		p.ImplicitGroups = p.ImplicitGroups.With(c.entry(e))
	}
	for _, ruleset := range root.all("ruleset") {
		c.permissions(p, ruleset)
	}
	for _, e := range root.all("OnNetwork", "anyExt?", "FunctionalAliasList", "entry") {
		if p.Aliases == nil {
			p.Aliases = map[string]tables.AliasRules{}
		}
		p.Aliases[c.entry(e)] = c.aliasRules(e)
	}
	return p
}

// userID falls back on XUI-URI, which is often the ID but may be any URI.
func (c *compiler) userID(root *element, path []string) string {
	id := ""
	for _, e := range root.all(path...) {
		next := c.entry(e)
		if id != "" && next != id {
			c.errorf(e, "the profile names two users, %s and %s", id, next)
		}
		if id = next; id == "" {
			return ""
		}
	}
	if id == "" {
		xui, _ := root.attr("XUI-URI")
		if id, _ = identityOf(xui); id == "" {
			c.errorf(root, "the profile names no user: add Common/%s/uri-entry", path[1])
		}
	}
	return id
}

// permissions takes the actions from any depth of a ruleset. Where rules differ,
// true wins (RFC 4745 10.2).
func (c *compiler) permissions(p *tables.Profile, parent *element) {
	for _, e := range parent.children {
		switch permission := tables.PermissionNamed(e.name); {
		case permission == 0:
			e.resemblesAPermission()
			c.permissions(p, e)
		case c.boolean(e):
			p.Granted |= permission
		default:
			p.Denied |= permission
		}
	}
	p.Denied &^= p.Granted
}

func (c *compiler) aliasRules(e *element, path ...string) tables.AliasRules {
	list := func(name string) tables.Allowed {
		return c.allowed(e.all(append(slices.Clip(path), "anyExt?", name, "entry")...))
	}
	return tables.AliasRules{Callees: list("ListOfAllowedFAsToCall"), Callers: list("ListOfAllowedFAsToBeCalledFrom")}
}
