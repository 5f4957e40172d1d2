package tables

import (
	"encoding/binary"
	"iter"
	"math"
)

// User is an unchanging snapshot of one user's bindings. A nil *User has none.
//
// It is packed into one string, so that a million users give the garbage
// collector little to follow, and reading one yields substrings, not copies.
type User struct{ packed string }

func packUser(id string, bindings []Binding) *User {
	b := appendString(make([]byte, 0, 256), id)
	for i := range bindings {
		binding := &bindings[i]
		b = appendString(b, string(binding.PublicIdentities))
		b = binary.AppendUvarint(b, uint64(binding.Expires))
		b = appendString(b, binding.ClientID)
		b = appendString(b, binding.ETag)
		b = binary.AppendUvarint(b, uint64(binding.AnswerMode))
		b = binary.AppendUvarint(b, uint64(binding.ProfileIndex-NoProfileIndex))
	}
	return &User{packed: string(b)}
}

func (u *unpacker) binding(b *Binding) {
	b.PublicIdentities = Identities(u.string())
	b.Expires = Instant(u.number())
	b.ClientID = u.string()
	b.ETag = u.string()
	b.AnswerMode = AnswerMode(u.number())
	b.ProfileIndex = int(u.number()) + NoProfileIndex
}

// ID returns the user's MC service ID.
func (u *User) ID() string {
	if u == nil {
		return ""
	}
	rest := unpacker(u.packed)
	return rest.string()
}

// Bindings yields every binding, expired or not, in the order they were set.
func (u *User) Bindings() iter.Seq[Binding] {
	return func(yield func(Binding) bool) {
		if u == nil {
			return
		}
		rest := unpacker(u.packed)
		for rest.string(); rest != ""; {
			var b Binding
			if rest.binding(&b); !yield(b) {
				return
			}
		}
	}
}

// AppendLive appends the bindings that have not expired by now.
func (u *User) AppendLive(dst []Binding, now Instant) []Binding {
	for b := range u.Bindings() {
		if now < b.Expires {
			dst = append(dst, b)
		}
	}
	return dst
}

func (u *User) hasID(id []byte) bool { return u.ID() == string(id) }

func (u *User) hasPublicIdentity(identity []byte) bool {
	rest := unpacker(u.packed)
	for rest.string(); rest != ""; {
		// The identities lead a binding, so a match need not unpack the rest.
		if ahead := rest; Identities(ahead.string()).Contains(identity) {
			return true
		}
		rest.binding(&Binding{})
	}
	return false
}

const never = Instant(math.MaxInt64)

// nextExpiry returns when the first of the user's bindings expires.
func (u *User) nextExpiry() Instant {
	next := never
	for b := range u.Bindings() {
		next = min(next, b.Expires)
	}
	return next
}

func appendString(dst []byte, s string) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(s))), s...)
}

// unpacker is the unread rest of a packed user.
type unpacker string

func (u *unpacker) number() (n uint64) {
	for i := 0; ; i++ {
		c := (*u)[i]
		if n |= uint64(c&0x7f) << (7 * uint(i) & 63); c < 0x80 {
			*u = (*u)[i+1:]
			return n
		}
	}
}

func (u *unpacker) string() string {
	n := u.number()
	s := string((*u)[:n])
	*u = (*u)[n:]
	return s
}
