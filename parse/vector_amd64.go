//go:build !purego

package parse

import (
	"golang.org/x/sys/cpu"
)

var hasAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasBMI1

// lookahead is how far beyond a byte plainFieldsAVX2 may read to examine it: the
// rest of its 64-byte block, and the name window of a line that begins there.
const lookahead = 64 + nameWindow

// scanPlainFields does what addLine would do for the lines from pos on, for as
// long as they are plain: a short name, a colon, at most one space, a value, and
// CRLF with no other CR nearby. It returns the start of the first line that it leaves alone.
func (m *Message) scanPlainFields(pos, maxFields int) int {
	if !hasAVX2 {
		return pos
	}
	// Reading into spare capacity lets the last lines of a datagram go this way
	// too. No line is taken from there.
	lastBlock := min(cap(m.buf)-lookahead, len(m.buf))
	return plainFieldsAVX2(m, pos, lastBlock, min(maxFields, cap(m.fields)))
}

//go:noescape
func plainFieldsAVX2(m *Message, pos, lastBlock, maxFields int) (next int)

// skipToDashes passes over bytes from pos on at which no "\n--" begins. It may
// stop early. bytes.Index is slow at this, because it stops at every line.
func skipToDashes(content []byte, pos int) int {
	if !hasAVX2 {
		return pos
	}
	return skipToDashesAVX2(content, pos)
}

//go:noescape
func skipToDashesAVX2(content []byte, pos int) (next int)

// columns has each class as the assembly looks it up: bit r of byte c is set if the
// character 16*r+c is in it.
//
//nolint:unused // skipLong reads it
var columns = func() (table [classCount][16]byte) {
	for n := range table {
		for c := range 128 {
			if is(byte(c), 1<<n) {
				table[n][c%16] |= 1 << (c / 16)
			}
		}
	}
	return table
}()

// skipLong is skip for one class, where the run is likely to have more than a few
// bytes. It may read into the spare capacity of s.
//
//go:noescape
func skipLong(s []byte, i int, in class) (next int)
