package parse

import (
	"bytes"
	"iter"
)

// List yields the trimmed items of a comma-separated value (RFC 3261 7.3.1). A
// comma within quotes or angle brackets splits nothing. Empty items are skipped.
func List(value []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for rest := value; len(rest) > 0; {
			var item []byte
			if item, rest = cutItem(rest); len(item) > 0 && !yield(item) {
				return
			}
		}
	}
}

func cutItem(s []byte) (item, rest []byte) {
	for i := 0; i < len(s); i++ {
		switch s[i] {
		case ',':
			return trim(s[:i]), s[i+1:]
		case '"':
			if i = skipQuoted(s, i) - 1; i < 0 {
				return trim(s), nil
			}
		case '<':
			n := bytes.IndexByte(s[i:], '>')
			if n < 0 {
				return trim(s), nil
			}
			i += n
		}
	}
	return trim(s), nil
}
