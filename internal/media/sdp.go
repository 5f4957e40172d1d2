package media

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// maxDescription bounds what a party keeps of its peer's text.
const maxDescription = 16 << 10

// section is the session level of a description, or one of its streams.
type section struct {
	media, protocol string
	port            uint16
	formats         []string
	host            string
	lines           []string
}

// description is SDP (RFC 8866), read line by line: pion/sdp refuses the
// protocol "udp" of the floor control stream.
type description struct {
	session section
	streams []section
}

func refuse(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrNotAcceptable, fmt.Sprintf(format, args...))
}

// parseSDP takes lines in any order and with either line end. It refuses control
// characters, so that a line that is passed on stays one line.
func parseSDP(text []byte) (*description, error) {
	if len(text) > maxDescription {
		return nil, refuse("SDP of %d bytes", len(text))
	}
	d := &description{}
	current := &d.session
	for line := range strings.Lines(string(text)) {
		if line = strings.Trim(line, " \t\r\n"); line == "" {
			continue
		}
		if len(line) < 2 || line[1] != '=' || strings.ContainsFunc(line, isControl) {
			return nil, refuse("%q is not a line of SDP", line)
		}
		switch line[0] {
		case 'm':
			words := strings.Fields(line[2:])
			if len(words) < 4 {
				return nil, refuse("%q is incomplete", line)
			}
			first, _, _ := strings.Cut(words[1], "/")
			port, err := strconv.ParseUint(first, 10, 16)
			if err != nil {
				return nil, refuse("%q has no port", line)
			}
			d.streams = append(d.streams, section{media: words[0], port: uint16(port), protocol: words[2], formats: words[3:], host: d.session.host})
			current = &d.streams[len(d.streams)-1]
		case 'c':
			words := strings.Fields(line[2:])
			if len(words) != 3 || words[0] != "IN" {
				return nil, refuse("%q is not an Internet address", line)
			}
			current.host = words[2]
		case 'a', 'b':
			current.lines = append(current.lines, line)
		}
	}
	return d, nil
}

func isControl(r rune) bool {
	return r < ' ' && r != '\t' || r == 0x7f || r == 0x85 || r == '\u2028' || r == '\u2029'
}

// value returns what follows the prefix in the first line that has it.
func (s *section) value(prefix string) string {
	for _, line := range s.lines {
		if v, ok := strings.CutPrefix(line, prefix); ok {
			return strings.TrimSpace(v)
		}
	}
	return ""
}

// all returns the lines that have one of the prefixes.
func (s *section) all(prefixes ...string) (lines []string) {
	for _, line := range s.lines {
		if slices.ContainsFunc(prefixes, func(p string) bool { return strings.HasPrefix(line, p) }) {
			lines = append(lines, line)
		}
	}
	return lines
}

// direction is what the author of a description does with a stream.
type direction uint8

const (
	sends direction = 1 << iota
	receives
	sendsAndReceives = sends | receives
)

var directionLines = [...]string{"a=inactive", "a=sendonly", "a=recvonly", "a=sendrecv"}

func (d direction) reverse() direction { return d&sends<<1 | d&receives>>1 }

func (s *section) direction(otherwise direction) direction {
	for _, line := range s.lines {
		if i := slices.Index(directionLines[:], line); i >= 0 {
			return direction(i)
		}
	}
	return otherwise
}

// parameters splits the value of an a=fmtp line.
func parameters(fmtp string) map[string]string {
	all := map[string]string{}
	for parameter := range strings.SplitSeq(fmtp, ";") {
		name, value, _ := strings.Cut(parameter, "=")
		all[strings.ToLower(strings.TrimSpace(name))] = strings.TrimSpace(value)
	}
	return all
}
