package tables

// Group is a compiled group document (TS 24.481).
type Group struct {
	Source string // the file that it came from
	ID     string
	// Members has each service's members, by their ID in that service.
	Members [len(Services)]map[string]struct{}
}

// Has reports whether the user is a member. A nil group has none.
func (g *Group) Has(service Service, id string) bool {
	if g == nil {
		return false
	}
	_, member := g.Members[service][id]
	return member
}
