package media

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// format is an AMR-WB payload type.
type format struct {
	number, rtpmap, fmtp string
	// framing is what both ends must agree on to read each other (RFC 4867 section 8.3.1).
	framing [4]string
}

// speechFormats returns the AMR-WB formats of a stream. An answer may leave out
// the attributes of one that was offered.
func speechFormats(s *section, offered []format) (formats []format) {
	for _, number := range s.formats {
		if _, err := strconv.ParseUint(number, 10, 7); err != nil || indexFormat(formats, number) >= 0 {
			continue
		}
		f := format{number: number}
		f.rtpmap = s.value("a=rtpmap:" + number + " ")
		f.fmtp = s.value("a=fmtp:" + number + " ")
		if i := indexFormat(offered, number); i >= 0 && f.rtpmap == "" {
			f.rtpmap, f.fmtp = offered[i].rtpmap, cmp.Or(f.fmtp, offered[i].fmtp)
		}
		if !strings.EqualFold(strings.TrimSuffix(f.rtpmap, "/1"), "AMR-WB/16000") {
			continue
		}
		given := parameters(f.fmtp)
		for i, name := range [...]string{"octet-align", "crc", "robust-sorting", "interleaving"} {
			f.framing[i] = cmp.Or(given[name], "0")
		}
		formats = append(formats, f)
	}
	return formats
}

func indexFormat(formats []format, number string) int {
	return slices.IndexFunc(formats, func(f format) bool { return f.number == number })
}

// common returns the formats of a that b has too. The numbers must be the same,
// because packets are not rewritten.
func common(a, b []format) (both []format) {
	for _, f := range a {
		if i := indexFormat(b, f.number); i >= 0 && b[i].framing == f.framing {
			both = append(both, f)
		}
	}
	return both
}
