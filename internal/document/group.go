package document

import "github.com/tocsin-mcx/tocsin/tables"

// groups compiles a group document (TS 24.481 7.2).
func (c *compiler) groups(root *element) (groups []*tables.Group) {
	services := root.all("list-service")
	if len(services) == 0 {
		c.errorf(root, "the document has no list-service")
	}
	for _, e := range services {
		uri, _ := e.attr("uri")
		g := &tables.Group{Source: c.source, ID: c.identity(e, uri)}
		for i := range g.Members {
			g.Members[i] = map[string]struct{}{}
		}
		for _, entry := range e.all("list", "entry") {
			id := c.entry(entry)
			g.Members[tables.MCPTT][id] = struct{}{}
			for _, other := range entry.all("anyExt?", "mcdata-mcdata-id") {
				id = c.entry(other)
			}
			g.Members[tables.MCData][id] = struct{}{}
		}
		groups = append(groups, g)
	}
	return groups
}
