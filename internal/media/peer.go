package media

import (
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// channel is one of the flows between a party and its session.
type channel int

const (
	rtpChannel channel = iota
	rtcpChannel
	floorChannel
	channels
)

// relayable are the profiles that need nothing of a relay. DTLS-SRTP is not among them.
var relayable = []string{"RTP/AVP", "RTP/AVPF", "RTP/SAVP", "RTP/SAVPF"}

// peer is what one offer or answer says of its author. It does not change once in use.
type peer struct {
	streams       []section
	speech, floor int                      // indexes of streams, or -1
	addresses     [channels]netip.AddrPort // zero where nothing is to be sent

	protocol  string
	formats   []format
	direction direction
	mux       bool
	// The lines that pass end to end. No other does, so no address can.
	sessionKeys, keys, bandwidth, packetTimes []string

	floorParameters
}

// floorParameters are those of a=fmtp:MCPTT (TS 24.380 clause 12).
type floorParameters struct {
	queueing, granted, implicit bool
	hasPriority, hasSSRC        bool
	priority                    uint8
	ssrc                        uint32
}

// readPeer picks the speech and floor control streams of SDP. For an answer,
// offered are the formats of the offer.
func (p *Plane) readPeer(text []byte, offered []format) (*peer, error) {
	d, err := parseSDP(text)
	if err != nil {
		return nil, err
	}
	r := &peer{streams: d.streams, speech: -1, floor: -1, sessionKeys: d.session.all("a=key-mgmt:")}
	for i := range d.streams {
		switch s := &d.streams[i]; {
		case s.port == 0:
		case r.speech < 0 && s.media == "audio" && slices.Contains(relayable, s.protocol):
			if r.formats = speechFormats(s, offered); len(r.formats) > 0 {
				r.speech, r.direction = i, s.direction(d.session.direction(sendsAndReceives))
				err = r.readSpeech(p, s)
			}
		case r.floor < 0 && s.media == "application" && strings.EqualFold(s.protocol, "udp") && strings.EqualFold(s.formats[0], "MCPTT"):
			fmtp := s.value("a=fmtp:" + s.formats[0])
			r.floor, r.floorParameters = i, readFloorParameters(fmtp)
			r.addresses[floorChannel], err = p.destination(s.host, s.port)
		}
		if err != nil {
			return nil, err
		}
	}
	if r.speech < 0 {
		return nil, refuse("no AMR-WB speech stream")
	}
	return r, nil
}

func (r *peer) readSpeech(p *Plane, s *section) (err error) {
	r.protocol, r.mux = s.protocol, slices.Contains(s.lines, "a=rtcp-mux")
	r.keys = s.all("a=key-mgmt:", "a=crypto:")
	r.bandwidth = s.all("b=AS:", "b=RS:", "b=RR:")
	r.packetTimes = s.all("a=ptime:", "a=maxptime:")
	if r.addresses[rtpChannel], err = p.destination(s.host, s.port); err != nil || !r.addresses[rtpChannel].IsValid() {
		return err
	}
	host, port := s.host, s.port+1
	if value := s.value("a=rtcp:"); value != "" { // RFC 3605
		words := strings.Fields(value)
		n, err := strconv.ParseUint(words[0], 10, 16)
		if err != nil {
			return refuse("a=rtcp:%s has no port", value)
		}
		if port = uint16(n); len(words) == 4 {
			host = words[3]
		}
	} else if port == 0 || p.owns(netip.AddrPortFrom(r.addresses[rtpChannel].Addr(), port)) {
		return nil // the peer has not named this port, and cannot be listening on it
	}
	r.addresses[rtcpChannel], err = p.destination(host, port)
	return err
}

func readFloorParameters(fmtp string) (f floorParameters) {
	for name, value := range parameters(fmtp) {
		n, err := strconv.ParseUint(value, 10, 32)
		switch name {
		case "mc_queueing", "mc_queing": // the misspelling is in use
			f.queueing = true
		case "mc_granted":
			f.granted = true
		case "mc_implicit_request":
			f.implicit = true
		case "mc_priority":
			if err == nil && n > 0 {
				f.hasPriority, f.priority = true, uint8(min(n, math.MaxUint8))
			}
		case "mc_floor_ssrc":
			f.hasSSRC, f.ssrc = err == nil, uint32(n)
		}
	}
	return f
}

func (f floorParameters) String() string {
	var all []string
	if f.queueing {
		all = append(all, "mc_queueing")
	}
	if f.hasPriority {
		all = append(all, "mc_priority="+strconv.Itoa(int(f.priority)))
	}
	if f.granted {
		all = append(all, "mc_granted")
	}
	if f.implicit {
		all = append(all, "mc_implicit_request")
	}
	if f.hasSSRC {
		all = append(all, "mc_floor_ssrc="+strconv.FormatUint(uint64(f.ssrc), 10))
	}
	return strings.Join(all, ";")
}
