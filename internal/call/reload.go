package call

import (
	"maps"
	"slices"

	"github.com/tocsin-mcx/tocsin/tables"
)

// Reloaded brings the groups under the documents in force. The call of a group that
// is gone or disabled ends, and whoever is no longer a member leaves it.
func (e *Engine) Reloaded() {
	e.mu.Lock()
	groups := slices.Collect(maps.Values(e.groups))
	e.mu.Unlock()
	for _, g := range groups {
		g.loop.Do(func() {
			if !e.renew(g) && g.call != nil {
				g.call.release("")
			} else if g.call != nil {
				g.call.expelStrangers()
			}
		})
	}
}

// renew gives a group its present document, and reports whether it may have calls.
func (e *Engine) renew(g *group) bool {
	document := e.Edition.Load().Site.Groups[g.ID]
	if document != nil {
		g.Group = document
	}
	return document != nil && !document.Disabled
}

func (c *groupCall) expelStrangers() {
	for _, p := range slices.Collect(maps.Keys(c.participants)) {
		if !c.Has(tables.MCPTT, p.id) {
			c.remove(p, nil)
		}
	}
	c.review()
}
