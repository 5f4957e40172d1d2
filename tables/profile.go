package tables

// Profile is a compiled user profile document (TS 24.484).
type Profile struct {
	Source      string // the file that it came from
	ID          string
	Index       uint8
	Disabled    bool
	PreSelected bool

	Granted Permission
	Denied  Permission // set to false; an absent permission is in neither

	Callees Allowed // PrivateCall, or MCData's One-to-One-Communication
	Callers Allowed // IncomingPrivateCallList, or MCData's twin of it

	Aliases    map[string]AliasRules // FunctionalAliasList
	AliasRules AliasRules            // for an alias that has no list of its own

	MaxData           Limit // MaxData1To1
	MaxGroupCalls     Limit // N6
	MaxAuthorisations Limit
	MaxAffiliations   Limit      // N2, over all the user's clients
	ImplicitGroups    Identities // ImplicitAffiliations
}

// Allows reports whether the profile grants the permission.
func (p *Profile) Allows(permission Permission) bool { return p.Granted&permission == permission }

// AliasRules says which functional aliases an alias may talk to.
type AliasRules struct {
	Callees Allowed // ListOfAllowedFAsToCall
	Callers Allowed // ListOfAllowedFAsToBeCalledFrom
}

// RulesFor returns the rules that hold when the user acts as the alias.
func (p *Profile) RulesFor(alias []byte) AliasRules { return p.Aliases[string(alias)].Or(p.AliasRules) }

// Or returns r with each empty list replaced by that of fallback.
func (r AliasRules) Or(fallback AliasRules) AliasRules {
	if r.Callees.IsEmpty() {
		r.Callees = fallback.Callees
	}
	if r.Callers.IsEmpty() {
		r.Callers = fallback.Callers
	}
	return r
}

// Profiles are the profiles of one user, in the order of their indexes.
type Profiles []*Profile

// Active returns the profile of a client that selected the index, or that
// selected [NoProfileIndex] (TS 24.379 7.3.3 steps 11 and 12). Clients send
// indexes that they do not have, so an unknown one counts as none. The choice
// then falls on the pre-selected profile, else on the first enabled one.
//
// It returns nil if the selected profile is disabled, or if all are.
func (ps Profiles) Active(selected int) *Profile {
	var active *Profile
	for _, p := range ps {
		switch {
		case int(p.Index) == selected && p.Disabled:
			return nil
		case int(p.Index) == selected:
			return p
		case !p.Disabled && (active == nil || p.PreSelected && !active.PreSelected):
			active = p
		}
	}
	return active
}

// NoProfileIndex stands for a client that has selected no profile.
const NoProfileIndex = -1
