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
	return strings.ToLower(domain), &tables.ServiceConfiguration{
		Source:            c.source,
		MaxAuthorisations: c.limit(params.all("on-network|OnNetwork", "anyExt?", "max-simultaneous-authorizations"), 1),
	}
}
