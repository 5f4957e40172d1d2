//go:build !purego

package parse

import "golang.org/x/sys/cpu"

var hasAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasBMI1

// lookahead is how far beyond a byte findLinesAVX2 may read to examine it: the
// rest of its 64-byte block, and the name window of a line that begins there.
const lookahead = 64 + nameWindow

// findLines is findLinesPortable, 64 bytes at a time where the processor can.
func findLines(buf []byte, pos int, lines *[lineBatch]line) (n int, stray bool) {
	if hasAVX2 {
		// Spare capacity lets the last lines of a datagram take this path too.
		// What is found there is dropped.
		n, stray = findLinesAVX2(buf[:min(cap(buf), len(buf)+lookahead)], pos, lines)
		for n > 0 && int(lines[n-1].end) >= len(buf) {
			n--
		}
		if n > 0 {
			return n, stray
		}
	}
	return findLinesPortable(buf, pos, lines)
}

// findLinesAVX2 stops where fewer than lookahead bytes remain, so it may find
// no line at all.
//
//go:noescape
func findLinesAVX2(buf []byte, pos int, lines *[lineBatch]line) (n int, stray bool)
