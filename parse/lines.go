package parse

import "bytes"

// lineBatch is how many lines one call of findLines can report.
const lineBatch = 32

// line is a line of a header block. It begins where the one before it ends.
type line struct {
	// end is the index of the line's LF, or the length of the text if it has none.
	end uint32
	// colon is the offset of the line's first colon. Any value from nameWindow
	// on, or beyond the line, means that there is none before it.
	colon uint32
}

// findLinesPortable lists lines of buf from pos < len(buf) on: at least one, and
// none after one that is short enough to be blank. It sets stray if one of them
// holds a CR that is not its last byte before the LF. Other implementations may
// also set it without cause.
func findLinesPortable(buf []byte, pos int, lines *[lineBatch]line) (n int, stray bool) {
	for pos < len(buf) && n < lineBatch {
		text := buf[pos:]
		if length := bytes.IndexByte(text, '\n'); length >= 0 {
			text = text[:length]
		}
		lines[n] = line{end: uint32(pos + len(text)), colon: uint32(bytes.IndexByte(text, ':'))}
		n++
		if len(text) <= 1 {
			break
		}
		stray = stray || bytes.IndexByte(text[:len(text)-1], '\r') >= 0
		pos += len(text) + 1
	}
	return n, stray
}

// endOfLine returns where the text of the line at pos ends, and where the next
// line begins.
func endOfLine(buf []byte, pos int) (end, next int) {
	n := bytes.IndexByte(buf[pos:], '\n')
	if n < 0 {
		return len(buf), len(buf)
	}
	end = pos + n
	if n > 0 && buf[end-1] == '\r' {
		return end - 1, end + 1
	}
	return end, end + 1
}
