package rules

import "github.com/tocsin-mcx/tocsin/tables"

// Change is what an admitted request asks of the registry. Its [Class] says which
// fields are set. It shares no memory with the request.
type Change struct {
	// Identities are the public identities that the core asserts or registers.
	Identities tables.Identities
	Seconds    uint32 // the lifetime that is granted

	// Grants are the clients that have shown a valid token.
	Grants []Grant

	// User and Clients are whose state a publication or a subscription is about.
	// Sender differs from User where one user acts for another.
	Sender, User string
	Clients      []string

	// Group is the one that a guest's request is about.
	Group string

	// Settings is nil for a refresh. Its ETag and Expires are not set.
	Settings *tables.Settings

	// Of a presence publication. Refresh is set if it leaves the state as it is.
	Wanted    []Wanted
	RequestID string
	TakeOver  bool
	Refresh   bool

	// Of a subscription: to aliases or else affiliations, of one client or all.
	ToAliases bool
	OnlyOf    string

	// Of a registration.
	Registered string // the identity in To
	Device     tables.Device
	Associated bool                       // Identities is the core's whole list
	Leaving    bool                       // the client's REGISTER removes its contacts
	Described  bool                       // it has a contact, so Withdrawn is known
	Withdrawn  [len(tables.Services)]bool // the device lacks the service's feature tags
}

// Grant is a client that has passed service authorisation.
type Grant struct {
	Service      tables.Service
	User, Client string
	Protection   tables.Protection
}

// Wanted is the whole set of groups or aliases that one client asks for.
type Wanted struct {
	Client string
	IDs    tables.Identities
}

// Change returns what an admitted request asks for.
func (r *Request) Change() *Change {
	if r.learns(changeFact) {
		r.change = Change{}
	}
	return &r.change
}

// becomesSlow sends a request that will change state to the slow pool, where the
// checks after it may allocate.
var becomesSlow = check{passes: func(r *Request) bool { return !r.blocks() }}

func (r *Request) assertedList() (list tables.Identities) {
	for _, identity := range r.assertedIdentities() {
		list = list.With(string(identity))
	}
	return list
}
