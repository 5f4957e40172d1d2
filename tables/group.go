package tables

import "time"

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

	Prearranged     bool // else it is a chat group
	MaxParticipants Limit
	// MinAffiliated and MinToStart count the members that a call needs, as affiliated
	// and as having answered. NeedsSomeAffiliated is set if it needs certain ones.
	MinAffiliated, MinToStart int
	NeedsSomeAffiliated       bool
	// Acknowledgement is how long required members are awaited (TNG1), and Abandons
	// whether the call fails without them.
	Acknowledgement time.Duration
	Abandons        bool
	// MaxDuration (TNG3) and HangTime, for an idle floor, end a call; 0 is no limit.
	MaxDuration, HangTime time.Duration
}

// Member is what a group's document says of one member.
type Member struct {
	MayInitiate, MayJoin, MayEmergency, MayPeril, MayWatch, MayTransmit bool

	Required, MustBeAffiliated, ReceiveOnly bool
	Priority                                uint8
	MaxData                                 Limit // in one request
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
