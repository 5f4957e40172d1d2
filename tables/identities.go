package tables

import (
	"iter"
	"strings"
)

// Identities is a list of identities in one string, with a space between two.
type Identities string

// All yields the identities in order.
func (l Identities) All() iter.Seq[string] {
	return func(yield func(string) bool) {
		for rest := string(l); rest != ""; {
			var identity string
			if identity, rest, _ = strings.Cut(rest, " "); !yield(identity) {
				return
			}
		}
	}
}

// Contains reports whether the list has the identity.
func (l Identities) Contains(identity []byte) bool {
	for rest, n := string(l), len(identity); len(rest) >= n && rest != ""; {
		if (len(rest) == n || rest[n] == ' ') && rest[:n] == string(identity) {
			return true
		}
		_, rest, _ = strings.Cut(rest, " ")
	}
	return false
}

// With returns the list with the identity at its end, unless it has it already.
func (l Identities) With(identity string) Identities {
	switch {
	case l == "":
		return Identities(identity)
	case l.Has(identity):
		return l
	}
	return l + " " + Identities(identity)
}

// Without returns the list less the identities of other.
func (l Identities) Without(other Identities) Identities {
	return l.Filter(func(identity string) bool { return !other.Has(identity) })
}

// Has is Contains for a string.
func (l Identities) Has(identity string) bool { return l.Contains([]byte(identity)) }

// Len returns the number of identities.
func (l Identities) Len() int {
	if l == "" {
		return 0
	}
	return strings.Count(string(l), " ") + 1
}

// First returns the first n identities, or all if there are fewer.
func (l Identities) First(n int) Identities {
	if l.Len() <= n {
		return l
	}
	return l.Filter(func(string) bool {
		n--
		return n >= 0
	})
}

// Union returns the list with those of other that it lacks.
func (l Identities) Union(other Identities) Identities {
	for identity := range other.All() {
		l = l.With(identity)
	}
	return l
}

// Overlaps reports whether the lists have an identity in common.
func (l Identities) Overlaps(other Identities) bool {
	for identity := range other.All() {
		if l.Has(identity) {
			return true
		}
	}
	return false
}

// Filter returns the identities for which keep holds.
func (l Identities) Filter(keep func(identity string) bool) Identities {
	var kept []string
	for identity := range l.All() {
		if keep(identity) {
			kept = append(kept, identity)
		}
	}
	return Identities(strings.Join(kept, " "))
}
