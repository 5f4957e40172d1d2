package tables

import "strings"

// Allowed is a list of allowed parties. An empty one allows anyone.
type Allowed struct {
	// A short list is searched as it is, which touches less memory than a map.
	short Identities
	long  map[string]struct{}
}

const maxShortList = 8

// NewAllowed returns the list of the identities.
func NewAllowed(identities ...string) Allowed {
	if len(identities) <= maxShortList {
		return Allowed{short: Identities(strings.Join(identities, " "))}
	}
	long := make(map[string]struct{}, len(identities))
	for _, identity := range identities {
		long[identity] = struct{}{}
	}
	return Allowed{long: long}
}

// IsEmpty reports whether the list has no entries.
func (a Allowed) IsEmpty() bool { return a.short == "" && a.long == nil }

// Allows reports whether the list allows the identity.
func (a Allowed) Allows(identity []byte) bool {
	if a.long != nil {
		_, listed := a.long[string(identity)]
		return listed
	}
	return a.short == "" || a.short.Contains(identity)
}
