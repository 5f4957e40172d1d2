package media

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
)

// Offer returns our offer to an invited party (TS 24.379 clause 6.3.3.1.1), or
// for a re-INVITE that has none.
func (p *Party) Offer() []byte {
	s := p.session
	s.mu.Lock()
	defer s.mu.Unlock()
	local := peer{streams: make([]section, 1, 2), floor: -1, mux: s.caller.mux}
	if p.peer != nil {
		// RFC 3264 section 8: the streams keep their places.
		local.streams, local.speech, local.floor, local.mux = p.peer.streams, p.peer.speech, p.peer.floor, p.peer.mux
	} else {
		p.invited = true
		if s.hasFloor() {
			local.streams, local.floor = local.streams[:2], 1
		}
	}
	local.formats, local.direction = s.formats, p.allowed()
	if p.invited && !s.ambient {
		local.direction = s.caller.direction
	}
	local.queueing, local.priority = true, cmp.Or(p.maxPriority, s.caller.priority)
	local.hasPriority = local.priority > 0
	p.passOn(&local)
	p.lastOffer = nil
	return p.describe(&local)
}

// TakeAnswer takes the party's answer to [Party.Offer]. A later one replaces it.
func (p *Party) TakeAnswer(sdp []byte) error {
	s := p.session
	s.mu.Lock()
	defer s.mu.Unlock()
	remote, err := p.read(sdp, s.formats)
	if err != nil {
		return err
	}
	if p.peer == nil {
		p.invited = true
		remote.mux = remote.mux && s.caller.mux
	}
	if remote.floor < 0 && s.hasFloor() && p.invited && len(remote.streams) == 1 {
		// The answer has left out a stream that it should have rejected.
		remote.streams = append(remote.streams, section{media: "application", protocol: "udp", formats: []string{"MCPTT"}})
	}
	p.adopt(remote)
	return nil
}

// Answer returns our answer to the party's first offer or a later one (TS 24.379
// clause 6.3.3.2.1). After an error nothing has changed.
func (p *Party) Answer(offer []byte) ([]byte, error) {
	s := p.session
	s.mu.Lock()
	defer s.mu.Unlock()
	if p.connected && p.lastOffer != nil && bytes.Equal(offer, p.lastOffer) {
		return p.description(), nil // a session refresh
	}
	remote, err := p.read(offer, nil)
	if err != nil {
		return nil, err
	}
	p.adopt(remote)
	local := *remote
	local.direction = remote.direction.reverse() & p.allowed()
	if !remote.addresses[rtpChannel].IsValid() {
		local.direction &^= sends
	}
	local.priority, local.ssrc = p.participant.MaxPriority, p.participant.SSRC
	local.implicit = remote.implicit && remote.floor >= 0 && !p.connected && !p.invited && (s.ambient || !p.participant.ReceiveOnly)
	local.granted = remote.granted && local.implicit && s.hasFloor() && s.floor.WouldGrant(&p.participant)
	if !p.connected {
		p.implicit = local.implicit
	}
	p.passOn(&local)
	local.keys = chooseCrypto(local.keys, remote.keys)
	p.lastOffer = bytes.Clone(offer)
	return p.describe(&local), nil
}

// read returns what SDP says, narrowed to what the session can use.
func (p *Party) read(sdp []byte, offered []format) (*peer, error) {
	s := p.session
	remote, err := s.plane.readPeer(sdp, offered)
	if err != nil {
		return nil, err
	}
	if remote.protocol != s.caller.protocol {
		return nil, refuse("%s in a call that uses %s", remote.protocol, s.caller.protocol)
	}
	if remote.formats = common(remote.formats, s.formats); len(remote.formats) == 0 {
		return nil, refuse("no speech format in common with the call")
	}
	if !s.hasFloor() {
		remote.floor, remote.floorParameters = -1, floorParameters{}
	}
	return remote, nil
}

func (p *Party) adopt(remote *peer) {
	s, moved := p.session, p.peer == nil || p.peer.addresses != remote.addresses
	p.peer = remote
	p.participant.Queueing = remote.queueing
	p.participant.MaxPriority = min(remote.priority, cmp.Or(p.maxPriority, remote.priority))
	if p.connected {
		s.narrow(p)
		s.routes.stale = true
		if moved {
			s.claim(p)
		}
	}
}

// allowed returns what the party's role lets us do with its speech stream.
func (p *Party) allowed() direction {
	switch {
	case !p.session.ambient:
		return sendsAndReceives
	case p.participant.ReceiveOnly:
		return sends
	}
	return receives
}

// passOn copies what goes end to end from the other side of the call.
func (p *Party) passOn(local *peer) {
	s := p.session
	other := s.invitee
	if p.invited {
		other = s.caller
	}
	if other == nil {
		local.sessionKeys, local.keys = nil, nil
		return
	}
	local.sessionKeys, local.keys = other.sessionKeys, other.keys
	local.bandwidth, local.packetTimes = other.bandwidth, other.packetTimes
	if formats := common(other.formats, local.formats); len(formats) > 0 {
		local.formats = formats
	}
}

// chooseCrypto leaves one a=crypto line, with a tag that was offered (RFC 4568 section 5.1.2).
func chooseCrypto(keys, offered []string) (kept []string) {
	chosen := false
	for _, line := range keys {
		if tag, _, _ := strings.Cut(line, " "); strings.HasPrefix(tag, "a=crypto:") {
			if chosen || !slices.ContainsFunc(offered, func(o string) bool { return strings.HasPrefix(o, tag+" ") }) {
				continue
			}
			chosen = true
		}
		kept = append(kept, line)
	}
	return kept
}
