package tables

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"time"
)

// Site is everything about a node that comes from its configuration and its
// documents. Fill it in before use, and change nothing afterwards.
type Site struct {
	Warnings    *WarningHeaders
	PSIs        []PSI
	Directories [len(Services)]Directory
	Groups      map[string]*Group // by group ID, for every service
	GatewayUEs  []GatewayUE
	Gateway     *Gateway // nil if the node is none
	// Servers has every PSI and gateway URI of the configuration. They may speak
	// for a user. AmbientPeers may also start ambient listening for foreign users.
	Servers, AmbientPeers Identities
	Policy                Policy
}

// Policy is what the configuration forbids every user.
type Policy struct {
	NoPrearranged, NoChat bool
	MaxPrivateCalls       Limit
}

// Owner returns the PSI of the other server that owns an MCPTT group, or "" if the
// group has a document here or no route.
func (s *Site) Owner(group string) string {
	if psi := s.Directories[MCPTT].Route(group).Group; s.Groups[group] == nil && s.PSI([]byte(psi)) == nil {
		return psi
	}
	return ""
}

// GatewayUE is a user whose device carries the clients at some addresses.
type GatewayUE struct {
	ID        string
	Addresses []netip.Prefix
}

// Serves reports whether the site has a PSI of the service.
func (s *Site) Serves(service Service) bool {
	return slices.ContainsFunc(s.PSIs, func(psi PSI) bool { return psi.Service == service })
}

// PSI is a public service identity that the node answers for.
type PSI struct {
	Identity string
	Service  Service
	Role     Role
}

// Role is the function that answers at a PSI.
type Role uint8

// The roles. The first three belong to the participating function.
const (
	Originating Role = iota + 1
	Terminating
	PreEstablished
	PrivateControlling // private and first-to-answer calls
	AmbientControlling
	GroupControlling
	DataControlling
	Border // the gateway, which has no PSI
)

// IsParticipating reports whether r belongs to the participating function.
func (r Role) IsParticipating() bool { return r >= Originating && r <= PreEstablished }

// PSI returns the PSI with the identity, or nil. A node has a handful, so
// comparing them all is faster than hashing.
func (s *Site) PSI(identity []byte) *PSI {
	for i := range s.PSIs {
		if s.PSIs[i].Identity == string(identity) {
			return &s.PSIs[i]
		}
	}
	return nil
}

// Directory holds the users of one service and the routes between its functions.
type Directory struct {
	Users          map[string]Profiles              // by MC service ID
	Routes         map[string]Route                 // by domain; "*" is any other
	Configurations map[string]*ServiceConfiguration // by domain
}

// Route names the PSI of the next function for each purpose, or "" for none.
type Route struct {
	Private, FirstToAnswer, Ambient, Group string
	Controlling                            string // of MCData
	Terminating                            string
}

// Route returns the routes for the domain of a user or group.
func (d *Directory) Route(id string) Route {
	if route, ok := d.Routes[Domain(id)]; ok {
		return route
	}
	return d.Routes["*"]
}

// RouteOf is Route for an identity in a request.
func (d *Directory) RouteOf(id []byte) Route {
	if route, ok := d.Routes[string(id[bytes.IndexByte(id, '@')+1:])]; ok {
		return route
	}
	return d.Routes["*"]
}

// Domain returns the host of a sip or sips identity, and "" for any other.
func Domain(id string) string {
	scheme, rest, _ := strings.Cut(id, ":")
	if scheme != "sip" && scheme != "sips" {
		return ""
	}
	return rest[strings.IndexByte(rest, '@')+1:]
}

// ServiceConfiguration is a compiled service configuration document (TS 24.484).
type ServiceConfiguration struct {
	Source            string // the file that it came from
	MaxAuthorisations Limit
	Aliases           map[string]*Alias // functional-alias-list

	// MCData's limits, in bytes: short data to one user, any short data on the
	// signalling plane, and the files that must be downloaded.
	MaxShortData, MaxSignalledData, AutoReceive Limit

	// The values of Resource-Priority, or "".
	EmergencyPriority, PerilPriority, NormalPriority string

	// The longest private call, with floor control and without; 0 is no limit.
	MaxFloorCall, MaxDuplexCall time.Duration
	// The floor timers T1, T2 and T3 of TS 24.380; 0 takes the default.
	Silence, TalkLimit, Grace time.Duration
}

// Alias is a functional alias, as its owner knows it.
type Alias struct {
	Users         Allowed
	MaxHolders    Limit
	AllowTakeOver bool
}

// Alias returns the functional alias with the ID, or nil.
func (d *Directory) Alias(id string) *Alias {
	if alias := d.Configuration(id).Aliases[id]; alias != nil {
		return alias
	}
	for _, c := range d.Configurations {
		if alias := c.Aliases[id]; alias != nil {
			return alias
		}
	}
	return nil
}

var noConfiguration ServiceConfiguration

// Configuration returns the service configuration for a user: that of the
// user's domain, else the only one there is, else one that sets nothing.
func (d *Directory) Configuration(id string) *ServiceConfiguration {
	if c, ok := d.Configurations[Domain(id)]; ok {
		return c
	}
	if len(d.Configurations) == 1 {
		for _, c := range d.Configurations {
			return c
		}
	}
	return &noConfiguration
}

// Limit is an upper bound that a document may set. The zero value is no limit.
type Limit struct {
	Max int
	Set bool
}

// Allows reports whether n is within the limit.
func (l Limit) Allows(n int) bool { return !l.Set || n <= l.Max }
