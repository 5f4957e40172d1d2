package fuzz

import (
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/parse"
)

var portField = regexp.MustCompile(`^(\d+)(/|$)`)

// readSDP is the plain way to read media descriptions: line by line.
func readSDP(text string) (out []string) {
	for line := range strings.Lines(text) {
		line = strings.Trim(line, whiteSpace)
		if media, ok := strings.CutPrefix(line, "m="); ok {
			out = append(out, readMediaLine(words(media)))
		} else if attribute, ok := strings.CutPrefix(line, "a="); ok && len(out) > 0 {
			name, value, _ := strings.Cut(attribute, ":")
			out = append(out, name+":"+strings.Trim(value, whiteSpace))
		}
	}
	return out
}

func readMediaLine(fields []string) string {
	if len(fields) < 4 || !portField.MatchString(fields[1]) {
		return "faulty"
	}
	port, err := strconv.ParseUint(portField.FindStringSubmatch(fields[1])[1], 10, 16)
	if err != nil {
		return "faulty"
	}
	fields[1] = strconv.FormatUint(port, 10)
	return strings.Join(fields, " ")
}

func FuzzSDP(f *testing.F) {
	seeds := []string{lab.Offer.Content, "m=audio 0/2 RTP/AVP 0 97\n a=rtpmap:97 amr-wb/16000\nm=video x\nm=\na=x"}
	fuzzBytes(f, seeds, func(t *testing.T, data []byte) {
		var got []string
		for rest := data; len(rest) > 0; {
			var m parse.Media
			next, err := m.Scan(rest)
			if len(next) >= len(rest) {
				t.Fatalf("no progress at %q", rest)
			}
			if rest = next; err != nil {
				got = append(got, "faulty")
			} else if len(m.Kind) > 0 {
				fields := []string{string(m.Kind), strconv.Itoa(int(m.Port)), string(m.Protocol)}
				got = append(got, strings.Join(append(fields, words(string(m.Formats))...), " "))
			}
			mapped := false
			for name, value := range m.Attributes() {
				got = append(got, string(name)+":"+string(value))
				mapped = mapped || strings.Contains(strings.ToLower(string(value)), "amr-wb/")
			}
			if m.HasCodec("amr-wb", 16000) && !mapped {
				t.Error("a codec that no attribute names")
			}
		}
		sameList(t, "descriptions", got, readSDP(string(data)))
	})
}
