package media

import (
	"bytes"
	"fmt"
	"strings"
)

// describe returns our side as SDP. Its version rises only if it differs from
// the last (RFC 3264 section 8).
func (p *Party) describe(local *peer) []byte {
	s := p.session
	body := appendLines(nil, local.sessionKeys...)
	for i, stream := range local.streams {
		switch i {
		case local.speech:
			body = s.appendSpeech(body, local)
		case local.floor:
			body = fmt.Appendf(body, "m=application %d udp MCPTT\r\n", s.sockets[floorChannel].port)
			if fmtp := local.String(); fmtp != "" {
				body = appendLines(body, "a=fmtp:MCPTT "+fmtp)
			}
		default:
			body = fmt.Appendf(body, "m=%s 0 %s %s\r\n", stream.media, stream.protocol, strings.Join(stream.formats, " "))
		}
	}
	if !bytes.Equal(body, p.body) {
		p.body = body
		p.version++
	}
	return p.description()
}

// description returns a copy of the SDP that the party was last given.
func (p *Party) description() []byte {
	address, family := p.session.plane.address, "IP6"
	if address.Is4() {
		family = "IP4"
	}
	return fmt.Appendf(nil, "v=0\r\no=- %d %d IN %s %s\r\ns=-\r\nc=IN %[3]s %[4]s\r\nt=0 0\r\n%s", p.origin, p.version, family, address, p.body)
}

func (s *Session) appendSpeech(dst []byte, local *peer) []byte {
	dst = fmt.Appendf(dst, "m=audio %d %s", s.sockets[rtpChannel].port, s.caller.protocol)
	for _, f := range local.formats {
		dst = append(append(dst, ' '), f.number...)
	}
	dst = appendLines(append(dst, "\r\ni=speech\r\n"...), local.bandwidth...)
	for _, f := range local.formats {
		dst = appendLines(dst, "a=rtpmap:"+f.number+" "+f.rtpmap)
		if f.fmtp != "" {
			dst = appendLines(dst, "a=fmtp:"+f.number+" "+f.fmtp)
		}
	}
	dst = appendLines(appendLines(dst, local.packetTimes...), local.keys...)
	if local.mux {
		dst = appendLines(dst, "a=rtcp-mux")
	}
	return appendLines(dst, directionLines[local.direction])
}

func appendLines(dst []byte, lines ...string) []byte {
	for _, line := range lines {
		dst = append(append(dst, line...), "\r\n"...)
	}
	return dst
}
