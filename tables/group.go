package tables

// Group is a compiled group document (TS 24.481).
type Group struct {
	Source string // the file that it came from
	ID     string
	// Members has each service's members, by their ID in that service.
	Members [len(Services)]map[string]Member

	Disabled, PreconfiguredOnly bool
	ShortData, Files            GroupData
	// AutoReceive is the size up to which a file must be downloaded.
	AutoReceive Limit
}

// Member is what a group's document says of one member.
type Member struct {
	MayTransmit bool
	MaxData     Limit // in one request
}

// GroupData is what a group's document says of one MCData service.
type GroupData struct {
	Allowed, Supported bool
	MaxSize            Limit
}

// Has reports whether the user is a member. A nil group has none.
func (g *Group) Has(service Service, id string) bool {
	if g == nil {
		return false
	}
	_, member := g.Members[service][id]
	return member
}
