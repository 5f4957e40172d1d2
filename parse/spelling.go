package parse

import "encoding/binary"

// nameWindow is how many bytes of a header name are compared at once. No known
// name is longer.
const nameWindow = 32

// spelling lets a name be compared in any case, eight bytes at a time. The care
// bits leave out the bytes beyond the name, and the case bit of each letter.
type spelling struct {
	name, care [nameWindow / 8]uint64
	length     int
	header     Header
}

// spellings is a perfect hash table of the full and compact names: nameSlot
// gives each its own slot. The multiplier is the first for which that holds.
var spellings, slotMultiplier = func() (table [256]*spelling, multiplier uint32) {
	nothing := &spelling{}
search:
	for multiplier = 0x9e3779b1; ; multiplier += 0x3c6ef372 {
		for slot := range table {
			table[slot] = nothing
		}
		for h := Other + 1; h < headerCount; h++ {
			for _, name := range []string{headerNames[h], compactForms[h]} {
				if name == "" {
					continue
				}
				slot := nameSlot([]byte(name), multiplier)
				if table[slot] != nothing {
					continue search
				}
				table[slot] = newSpelling(name, h)
			}
		}
		return table, multiplier
	}
}()

func newSpelling(name string, h Header) *spelling {
	s := &spelling{length: len(name), header: h}
	for i, c := range []byte(name) {
		care := uint64(0xdf)
		if c == '-' {
			care = 0xff
		}
		s.name[i/8] |= uint64(c) << (i % 8 * 8)
		s.care[i/8] |= care << (i % 8 * 8)
	}
	return s
}

// nameSlot hashes the length and the outer letters, in which known names differ.
func nameSlot(name []byte, multiplier uint32) uint8 {
	key := uint32(len(name))<<16 | uint32(name[0])<<8 | uint32(name[len(name)-1]) | 0x2020
	return uint8(key * multiplier >> 24)
}

// lookupHeader identifies the name that is the first n > 0 bytes of text.
func lookupHeader(text []byte, n int) Header {
	s := spellings[nameSlot(text[:n], slotMultiplier)]
	if s.length != n {
		return Other
	}
	if len(text) < nameWindow {
		var padded [nameWindow]byte
		copy(padded[:], text)
		text = padded[:]
	}
	w := (*[nameWindow]byte)(text)
	differs := (binary.LittleEndian.Uint64(w[0:])^s.name[0])&s.care[0] |
		(binary.LittleEndian.Uint64(w[8:])^s.name[1])&s.care[1] |
		(binary.LittleEndian.Uint64(w[16:])^s.name[2])&s.care[2] |
		(binary.LittleEndian.Uint64(w[24:])^s.name[3])&s.care[3]
	if differs != 0 {
		return Other
	}
	return s.header
}
