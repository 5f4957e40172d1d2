//go:build !amd64 || purego

package parse

// scanPlainFields has no short cut here: every line goes to addLine.
func (m *Message) scanPlainFields(pos, _ int) int { return pos }

// skipToDashes has none either: bytes.Index does the whole search.
func skipToDashes(_ []byte, pos int) int { return pos }

// skipLong is skip for one class, where the run is likely to have more than a few bytes.
func skipLong(s []byte, i int, in class) int { return skip(s, i, in) }
