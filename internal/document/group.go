package document

import (
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/tables"
)

// groups compiles a group document (TS 24.481 7.2).
func (c *compiler) groups(root *element) (groups []*tables.Group) {
	services := root.all("list-service")
	if len(services) == 0 {
		c.errorf(root, "the document has no list-service")
	}
	for _, e := range services {
		uri, _ := e.attr("uri")
		g := &tables.Group{
			Source: c.source, ID: c.identity(e, uri),
			Disabled:          c.marker(e.all("anyExt?", "on-network-disabled")),
			PreconfiguredOnly: c.flag(e.all("anyExt?", "preconfigured-group-use-only")),
			ShortData:         c.groupData(e, "SDS", "mcdata-allow-short-data-service"),
			Files:             c.groupData(e, "FD", "mcdata-allow-file-distribution"),
			AutoReceive:       c.limit(e.all("anyExt?", "mcdata-on-network-max-data-size-auto-recv"), 0),
		}
		c.groupCalls(g, e)
		c.members(g, e)
		groups = append(groups, g)
	}
	return groups
}

func (c *compiler) groupCalls(g *tables.Group, group *element) {
	// OMA's own element counts where 3GPP's is absent.
	either := func(name string) []*element {
		if own := group.all("anyExt?", "on-network-"+name); len(own) > 0 {
			return own
		}
		return group.all(name)
	}
	const timeout = "timeout-for-acknowledgement-of-required-members"
	g.Prearranged, g.MaxParticipants = c.flag(either("invite-members")), c.limit(either("max-participant-count"), 1)
	g.MinAffiliated, g.MinToStart = c.limit(either("minimum-number-of-affiliated-members"), 0).Max, c.limit(either("minimum-number-to-start"), 0).Max
	g.Acknowledgement, g.MaxDuration, g.HangTime = c.duration(either(timeout)), c.duration(either("maximum-duration")), c.duration(either("hang-timer"))
	if action := c.one(either("action-upon-expiration-of-" + timeout)); action != nil {
		if g.Abandons = action.value() == "abandon"; !g.Abandons && action.value() != "proceed" {
			c.errorf(action, "%q is neither proceed nor abandon", action.value())
		}
	}
}

// marker reads an element that says something by being there, unless it holds false.
func (c *compiler) marker(elements []*element) bool {
	e := c.one(elements)
	return e != nil && (e.value() == "" || c.boolean(e))
}

// groupData takes a group that lists no services to support all.
func (c *compiler) groupData(group *element, service, permission string) tables.GroupData {
	listed := group.all("supported-services", "service")
	return tables.GroupData{
		Allowed: c.flag(group.all("anyExt?", permission)),
		MaxSize: c.limit(group.all("anyExt?", "mcdata-on-network-max-data-size-for-"+service), 0),
		Supported: len(listed) == 0 || slices.ContainsFunc(listed, func(e *element) bool {
			enabler, _ := e.attr("enabler")
			return strings.HasSuffix(strings.TrimSuffix(strings.ToLower(enabler), "."+strings.ToLower(service)), ".mcdata")
		}),
	}
}

func (c *compiler) members(g *tables.Group, group *element) {
	for i := range g.Members {
		g.Members[i] = map[string]tables.Member{}
	}
	transmit, initiate := c.granted(group, "mcdata-allow-transmit-data-in-this-group"), c.granted(group, "allow-initiate-conference")
	join, watch := c.granted(group, "join-handling"), c.granted(group, "on-network-allow-conference-state|allow-conference-state")
	emergency, peril := c.granted(group, "allow-MCPTT-emergency-call"), c.granted(group, "allow-imminent-peril-call")
	for _, entry := range group.all("list", "entry") {
		id := c.entry(entry)
		dataID := id
		for _, other := range entry.all("anyExt?", "mcdata-mcdata-id") {
			dataID = c.entry(other)
		}
		member := tables.Member{
			MayInitiate: initiate(id), MayJoin: join(id), MayEmergency: emergency(id), MayPeril: peril(id), MayWatch: watch(id),
			MayTransmit:      transmit(id) || transmit(dataID),
			Required:         c.marker(entry.all("anyExt?", "on-network-required")),
			MustBeAffiliated: c.marker(entry.all("anyExt?", "on-network-affiliation-to-group-required")),
			ReceiveOnly:      c.marker(entry.all("anyExt?", "on-network-recvonly")),
			Priority:         uint8(min(c.limit(entry.all("anyExt?", "user-priority"), 0).Max, 255)),
			MaxData:          c.limit(entry.all("anyExt?", "mcdata-max-data-in-single-request"), 0),
		}
		g.NeedsSomeAffiliated = g.NeedsSomeAffiliated || member.MustBeAffiliated
		g.Members[tables.MCPTT][id], g.Members[tables.MCData][dataID] = member, member
	}
}

// granted returns whom the group's rules give an action: every member, or some.
// The conditions of a rule must all hold (RFC 4745 10.1), so one that names
// identities is for those alone.
func (c *compiler) granted(group *element, action string) func(id string) bool {
	all, some := false, map[string]bool{}
	for _, rule := range group.all("ruleset", "rule") {
		if !c.flag(rule.all("actions", "anyExt?", action)) {
			continue
		}
		all = all || len(rule.all("conditions", "identity")) == 0
		for _, one := range rule.all("conditions", "identity", "one") {
			id, _ := one.attr("id")
			some[c.identity(one, id)] = true
		}
	}
	return func(id string) bool { return all || some[id] }
}
