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
		small := uint64(b.Protection.KeyID) | flags<<32 | uint64(b.Settings.ProfileIndex-NoProfileIndex)<<48
		for _, n := range [numbersSize / 8]uint64{uint64(b.Expires), uint64(b.Registered), uint64(b.Settings.Expires), small} {
			packed = binary.LittleEndian.AppendUint64(packed, n)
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

// numbersSize is that of the numbers which end a packed binding.
const numbersSize = 32

// binding reads one into b, and returns the rest.
func (u unpacker) binding(b *Binding) unpacker {
	var texts [10]string
	for i := range texts {
		texts[i], u = u.string()
	}
	b.PublicIdentities, b.ClientID, b.Node = Identities(texts[0]), texts[1], texts[2]
	b.Device.Instance, b.Device.Token, b.Settings.ETag = texts[3], texts[4], texts[5]
	b.Groups, b.GroupRequest, b.GroupsETag, b.AliasesETag = Identities(texts[6]), texts[7], texts[8], texts[9]
	numbers := []byte(u[:numbersSize])
	number := func(i int) uint64 { return binary.LittleEndian.Uint64(numbers[8*i:]) }
	b.Expires, b.Registered, b.Settings.Expires = Instant(number(0)), Instant(number(1)), Instant(number(2))
	b.Protection.KeyID, b.Settings.ProfileIndex = uint32(number(3)), int(number(3)>>48)+NoProfileIndex
	flags := number(3) >> 32
	b.Published, b.Settings.Multiplex, b.Protection.Signed, b.Protection.Encrypted = flags&1 != 0, flags&2 != 0, flags&4 != 0, flags&8 != 0
	b.Settings.AnswerMode, b.Device.Shares, b.Unregistered = AnswerMode(flags>>4&3), flags>>6&1 != 0, uint8(flags>>7&3)
	for service := range b.Lacks {
		b.Lacks[service] = flags>>(9+service)&1 != 0
	}
	return u[numbersSize:]
}

// split returns what follows the ID in a packed user.
func (u *User) split() (head, bindings unpacker) {
	if u == nil {
		return "\x00\x00\x00\x00", ""
	}
	_, bindings = unpacker(u.packed).string()
	text, bindings := bindings.string()
	return unpacker(text), bindings
}

// ID returns the user's MC service ID.
func (u *User) ID() string {
	if u == nil {
		return ""
	}
	id, _ := unpacker(u.packed).string()
	return id
}

// Aliases returns the user's functional aliases. They are active while the user
// has a live binding.
func (u *User) Aliases() Identities {
	head, _ := u.split()
	aliases, _ := head.string()
	return Identities(aliases)
}

// State returns the state as it was set, with whatever has expired since.
func (u *User) State() State {
	head, _ := u.split()
	aliases, head := head.string()
	contested, head := head.string()
	request, head := head.string()
	stamp, _ := binary.Uvarint([]byte(head))
	return State{Aliases: Identities(aliases), Contested: Identities(contested), AliasRequest: request, Stamp: stamp, Bindings: slices.Collect(u.Bindings())}
}

// Bindings yields every binding, expired or not, in the order they were set.
func (u *User) Bindings() iter.Seq[Binding] {
	return func(yield func(Binding) bool) {
		for _, rest := u.split(); rest != ""; {
			var b Binding
			if rest = rest.binding(&b); !yield(b) {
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

// ProfileIndex returns what the latest of the user's live clients has selected.
func (u *User) ProfileIndex(now Instant) int {
	index := NoProfileIndex
	for b := range u.Bindings() {
		if now < b.Expires {
			index = b.Settings.At(now).ProfileIndex
		}
	}
	return index
}

func (u *User) hasID(id []byte) bool { return u.ID() == string(id) }

func (u *User) hasPublicIdentity(identity []byte) bool {
	for _, rest := u.split(); rest != ""; {
		// The identities lead a binding, so a match need not unpack the rest.
		if identities, _ := rest.string(); Identities(identities).Contains(identity) {
			return true
		}
		rest = rest.binding(&Binding{})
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

// string reads one, and returns the rest.
func (u unpacker) string() (string, unpacker) {
	n, from := int(u[0]), 1
	for n &= 0x7f; u[from-1] >= 0x80; from++ {
		n |= int(u[from]&0x7f) << (7 * from & 63)
	}
	return string(u[from:][:n]), u[from+n:]
}
