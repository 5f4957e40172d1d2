package tables

import (
	"iter"
	"strings"
	"time"
)

// Binding ties one client of a user to its public identities, as the result of
// service authorisation (TS 24.379 7.3), and holds that client's settings.
type Binding struct {
	ClientID         string
	PublicIdentities Identities
	Expires          Instant

	ETag         string // of the published settings (RFC 3903)
	AnswerMode   AnswerMode
	ProfileIndex int // as the client selected it, or NoProfileIndex
}

// AnswerMode is how a client wants calls to commence, or a caller asks them to.
type AnswerMode uint8

// The answer modes.
const (
	NoAnswerMode AnswerMode = iota
	AutoAnswer
	ManualAnswer
)

// Instant is a point in time, in milliseconds since 1970. Unlike a time.Time it
// holds no pointer.
type Instant int64

// At returns the instant of t.
func At(t time.Time) Instant { return Instant(t.UnixMilli()) }

// Time returns the instant in UTC.
func (i Instant) Time() time.Time { return time.UnixMilli(int64(i)).UTC() }

// AddSeconds returns the instant that lies an Expires value after i.
func (i Instant) AddSeconds(seconds uint32) Instant { return i + Instant(seconds)*1000 }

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
	case l.Contains([]byte(identity)):
		return l
	}
	return l + " " + Identities(identity)
}

// Without returns the list less the identities of other.
func (l Identities) Without(other Identities) Identities {
	var rest Identities
	for identity := range l.All() {
		if !other.Contains([]byte(identity)) {
			rest = rest.With(identity)
		}
	}
	return rest
}
