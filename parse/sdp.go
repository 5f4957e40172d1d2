package parse

import (
	"bytes"
	"iter"
)

// Media is one media description of an SDP body: an "m=" line and the lines
// after it (RFC 8866 5.14).
type Media struct {
	Kind     []byte // "audio", "application"
	Protocol []byte // "RTP/AVP", "udp"
	Formats  []byte // separated by spaces
	Port     uint16 // 0 for a stream that is not offered

	lines []byte
}

// Scan reads the first media description in sdp, and returns the text after it.
// Kind is empty if there is none. After a faulty "m=" line, Kind is still set if
// it can be, and the scan can go on with the rest.
func (m *Media) Scan(sdp []byte) (rest []byte, err error) {
	*m = Media{}
	start := nextMediaLine(sdp, 0)
	if start == len(sdp) {
		return nil, nil
	}
	end, next := endOfLine(sdp, start)
	following := nextMediaLine(sdp, next)
	m.lines, rest = sdp[next:following], sdp[following:]

	var ports []byte
	line := sdp[start+len("m=") : end]
	m.Kind, line = cutWord(line)
	ports, line = cutWord(line)
	m.Protocol, line = cutWord(line)
	m.Formats = trim(line)
	port, n := scanPort(ports, 0)
	if n < 0 || n < len(ports) && ports[n] != '/' || len(m.Formats) == 0 {
		return rest, errMediaLine
	}
	m.Port = port
	return rest, nil
}

func nextMediaLine(sdp []byte, pos int) int {
	for pos < len(sdp) {
		if pos = skip(sdp, pos, space); hasPrefix(sdp[pos:], "m=") {
			break
		}
		_, pos = endOfLine(sdp, pos)
	}
	return pos
}

func cutWord(s []byte) (word, rest []byte) {
	from := skip(s, 0, space)
	end := from
	for end < len(s) && !is(s[end], space) {
		end++
	}
	return s[from:end], s[end:]
}

// Attributes yields the name and value of each "a=" line of the description.
func (m *Media) Attributes() iter.Seq2[[]byte, []byte] {
	return func(yield func(name, value []byte) bool) {
		for pos := 0; pos < len(m.lines); {
			end, next := endOfLine(m.lines, pos)
			if line := trim(m.lines[pos:end]); hasPrefix(line, "a=") {
				name, value, _ := bytes.Cut(line[len("a="):], []byte(":"))
				if !yield(name, trim(value)) {
					return
				}
			}
			pos = next
		}
	}
}

// HasCodec reports whether an rtpmap attribute maps one of the description's
// RTP payload types to the encoding, named in lower case, at the clock rate.
func (m *Media) HasCodec(encoding string, clockRate uint32) bool {
	var offered [128]bool
	for format, rest := cutWord(m.Formats); len(format) > 0; format, rest = cutWord(rest) {
		if n, ok := Uint32(format); ok && n < 128 {
			offered[n] = true
		}
	}
	for name, value := range m.Attributes() {
		if !EqualFold(name, "rtpmap") {
			continue
		}
		format, rest := cutWord(value)
		codec, rest, _ := bytes.Cut(trim(rest), []byte("/"))
		rateText, _, _ := bytes.Cut(rest, []byte("/"))
		n, ok := Uint32(format)
		if rate, _ := Uint32(rateText); ok && n < 128 && offered[n] && rate == clockRate && EqualFold(codec, encoding) {
			return true
		}
	}
	return false
}
