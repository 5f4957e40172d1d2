package document

import (
	"strings"

	"github.com/tocsin-mcx/tocsin/tables"
)

// serviceOf tells the service configurations apart, which share a root element.
func serviceOf(root *element) tables.Service {
	if strings.Contains(strings.ToLower(root.space), "mcdata") {
		return tables.MCData
	}
	return tables.MCPTT
}

// serviceConfiguration compiles a service configuration (TS 24.484 8.4 and 10.4).
// Some real ones have no service-configuration-params level.
func (c *compiler) serviceConfiguration(root *element) (domain string, _ *tables.ServiceConfiguration) {
	params := root
	if found := root.all("service-configuration-params"); len(found) > 0 {
		params = found[0]
	}
	domain, _ = params.attr("domain")
	const network = "on-network|OnNetwork"
	configuration := &tables.ServiceConfiguration{
		Source:            c.source,
		MaxAuthorisations: c.limit(params.all(network, "anyExt?", "max-simultaneous-authorizations"), 1),
		Aliases:           map[string]*tables.Alias{},
		MaxShortData:      c.limit(params.all(network, "tx-and-rx-control", "max-data-size-sds-bytes"), 0),
		MaxSignalledData:  c.limit(params.all(network, "tx-and-rx-control", "max-payload-size-sds-cplane-bytes"), 0),
		AutoReceive:       c.limit(params.all(network, "tx-and-rx-control", "max-data-size-auto-recv-bytes"), 0),
		EmergencyPriority: c.priority(params.all(network, "emergency-resource-priority")),
		PerilPriority:     c.priority(params.all(network, "imminent-peril-resource-priority")),
		NormalPriority:    c.priority(params.all(network, "normal-resource-priority")),
		MaxFloorCall:      c.duration(params.all(network, "private-call", "max-duration-with-floor-control")),
		MaxDuplexCall:     c.duration(params.all(network, "private-call", "max-duration-without-floor-control")),
		Silence:           c.duration(params.all(network, "fc-timers-counters", "T1-end-of-rtp-media")),
		TalkLimit:         c.duration(params.all(network, "transmit-time", "time-limit")),
		Grace:             c.duration(params.all(network, "fc-timers-counters", "T3-stop-talking-grace")),
	}
	for _, e := range params.all(network, "anyExt?", "functional-alias-list", "functional-alias-entry") {
		name := c.one(e.all("functional-alias"))
		if name == nil {
			c.errorf(e, "the entry has no functional-alias")
			continue
		}
		id := c.entry(name)
		if configuration.Aliases[id] != nil && id != "" {
			c.errorf(name, "%s is listed twice", id)
		}
		configuration.Aliases[id] = &tables.Alias{
			Users:         c.allowed(e.all("mcptt-user-list|mcdata-user-list", "entry")),
			MaxHolders:    c.limit(e.all("max-simultaneous-activations"), 0),
			AllowTakeOver: c.flag(e.all("allow-takeover")),
		}
	}
	return strings.ToLower(domain), configuration
}

// priority returns a value of Resource-Priority, or "".
func (c *compiler) priority(elements []*element) string {
	e := c.one(elements)
	if e == nil {
		return ""
	}
	namespace, level := c.one(e.all("resource-priority-namespace")), c.one(e.all("resource-priority-priority"))
	if namespace == nil || level == nil {
		return ""
	}
	return strings.ToLower(namespace.value() + "." + level.value())
}
