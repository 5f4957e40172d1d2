package tables

import (
	"cmp"
	"encoding/binary"
	"iter"
	"math"
	"slices"
)

// User is an unchanging snapshot of one user's [State]. A nil *User has no bindings.
//
// It is packed into one string, so that a million users give the garbage
// collector little to follow, and reading one yields substrings, not copies.
type User struct{ packed string }

func packUser(id string, s *State) *User {
	head := appendString(appendString(nil, string(s.Aliases)), string(s.Contested))
	head = binary.AppendUvarint(appendString(head, s.AliasRequest), s.Stamp)
	packed := appendString(appendString(make([]byte, 0, 256), id), string(head))
	for i := range s.Bindings {
		b := &s.Bindings[i]
		for _, text := range [...]string{
			string(b.PublicIdentities), b.ClientID, b.Node, b.Device.Instance, b.Device.Token, b.Settings.ETag,
			string(b.Groups), b.GroupRequest, b.GroupsETag, b.AliasesETag,
		} {
			packed = appendString(packed, text)
		}
		flags := bit(b.Published) | bit(b.Settings.Multiplex)<<1 | bit(b.Protection.Signed)<<2 | bit(b.Protection.Encrypted)<<3
		flags |= uint64(b.Settings.AnswerMode)<<4 | bit(b.Device.Shares)<<6 | uint64(b.Unregistered)<<7
		for service, lacks := range b.Lacks {
			flags |= bit(lacks) << (9 + service)
		}
		for _, n := range [...]uint64{
			uint64(b.Expires), uint64(b.Registered), uint64(b.Settings.Expires), uint64(b.Settings.ProfileIndex - NoProfileIndex),
			uint64(b.Protection.KeyID), flags,
		} {
			packed = binary.AppendUvarint(packed, n)
		}
	}
	return &User{packed: string(packed)}
}

func bit(set bool) uint64 {
	if set {
		return 1
	}
	return 0
}

func (u *unpacker) binding(b *Binding) {
	b.PublicIdentities, b.ClientID, b.Node = Identities(u.string()), u.string(), u.string()
	b.Device.Instance, b.Device.Token, b.Settings.ETag = u.string(), u.string(), u.string()
	b.Groups, b.GroupRequest, b.GroupsETag, b.AliasesETag = Identities(u.string()), u.string(), u.string(), u.string()
	b.Expires, b.Registered, b.Settings.Expires = Instant(u.number()), Instant(u.number()), Instant(u.number())
	b.Settings.ProfileIndex, b.Protection.KeyID = int(u.number())+NoProfileIndex, uint32(u.number())
	flags := u.number()
	b.Published, b.Settings.Multiplex, b.Protection.Signed, b.Protection.Encrypted = flags&1 != 0, flags&2 != 0, flags&4 != 0, flags&8 != 0
	b.Settings.AnswerMode, b.Device.Shares, b.Unregistered = AnswerMode(flags>>4&3), flags>>6&1 != 0, uint8(flags>>7&3)
	for service := range b.Lacks {
		b.Lacks[service] = flags>>(9+service)&1 != 0
	}
}

// split returns what follows the ID in a packed user.
func (u *User) split() (head, bindings unpacker) {
	if u == nil {
		return "\x00\x00\x00\x00", ""
	}
	bindings = unpacker(u.packed)
	bindings.string()
	head = unpacker(bindings.string())
	return head, bindings
}

// ID returns the user's MC service ID.
func (u *User) ID() string {
	if u == nil {
		return ""
	}
	rest := unpacker(u.packed)
	return rest.string()
}

// Aliases returns the user's functional aliases. They are active while the user
// has a live binding.
func (u *User) Aliases() Identities {
	head, _ := u.split()
	return Identities(head.string())
}

// State returns the state as it was set, with whatever has expired since.
func (u *User) State() State {
	head, _ := u.split()
	return State{
		Aliases: Identities(head.string()), Contested: Identities(head.string()), AliasRequest: head.string(),
		Stamp: head.number(), Bindings: slices.Collect(u.Bindings()),
	}
}

// Bindings yields every binding, expired or not, in the order they were set.
func (u *User) Bindings() iter.Seq[Binding] {
	return func(yield func(Binding) bool) {
		for _, rest := u.split(); rest != ""; {
			var b Binding
			if rest.binding(&b); !yield(b) {
				return
			}
		}
	}
}

// IsLive reports whether the user has a binding that has not expired by now.
func (u *User) IsLive(now Instant) bool {
	for b := range u.Bindings() {
		if now < b.Expires {
			return true
		}
	}
	return false
}

func (u *User) hasID(id []byte) bool { return u.ID() == string(id) }

func (u *User) hasPublicIdentity(identity []byte) bool {
	for _, rest := u.split(); rest != ""; {
		// The identities lead a binding, so a match need not unpack the rest.
		if ahead := rest; Identities(ahead.string()).Contains(identity) {
			return true
		}
		rest.binding(&Binding{})
	}
	return false
}

const never = Instant(math.MaxInt64)

// nextExpiry returns when the first thing in the user's bindings expires.
func (u *User) nextExpiry() Instant {
	next := never
	for b := range u.Bindings() {
		next = min(next, b.Expires, cmp.Or(b.Registered, never), cmp.Or(b.Settings.Expires, never))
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
