package media

import (
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/media/floor"
)

const (
	// maxPacket is well above 240 ms of AMR-WB at its highest rate. Each socket holds this much.
	maxPacket  = 2048
	rtpHeader  = 12
	rtcpHeader = 8
)

func (s *Session) read(c channel, socket *socket) {
	buffer := make([]byte, maxPacket)
	for {
		n, from, err := socket.conn.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		// Any other error concerns one datagram. One that fills the buffer may have been cut.
		if err == nil && n < len(buffer) {
			s.receive(c, netip.AddrPortFrom(from.Addr().Unmap(), from.Port()), buffer[:n])
		}
	}
}

func (s *Session) receive(c channel, from netip.AddrPort, packet []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := s.currentRoutes().owner[c][from]
	if p == nil || s.closed || len(packet) < rtcpHeader || packet[0]>>6 != 2 {
		return
	}
	rtcp := packet[1] >= 192 && packet[1] <= 223 // RFC 5761 section 4
	switch {
	case c == floorChannel:
		s.receiveFloor(p, packet)
	case rtcp && (c == rtcpChannel || p.peer.mux):
		s.relayRTCP(p, packet)
	case !rtcp && c == rtpChannel && len(packet) >= rtpHeader:
		s.relayRTP(p, packet)
	}
}

func (s *Session) relayRTP(from *Party, packet []byte) {
	if from.peer.direction&sends == 0 || from.participant.ReceiveOnly {
		return
	}
	if s.floor != nil && !s.floor.Media(time.Now(), &from.participant) {
		s.sendFloor()
		return
	}
	for _, p := range s.routes.parties {
		if p != from && p.peer.direction&receives != 0 && p.allowed()&sends != 0 {
			s.address(p.peer.addresses[rtpChannel])
		}
	}
	s.flush(rtpChannel, packet)
}

// relayRTCP gives the reports of a group's listeners to the talker alone:
// from all to all, they would grow with the square of the group.
func (s *Session) relayRTCP(from *Party, packet []byte) {
	if floor.Is(packet) { // only the server speaks for the floor
		return
	}
	receivers := s.routes.parties
	if s.floor != nil && len(s.parties) > 2 && s.floor.Holder() != &from.participant {
		talker := s.parties[s.floor.Holder()]
		if talker == nil || talker.peer == nil {
			return
		}
		receivers = []*Party{talker}
	}
	for _, c := range [...]channel{rtpChannel, rtcpChannel} {
		for _, p := range receivers {
			if p != from && p.peer.mux == (c == rtpChannel) {
				s.address(p.peer.addresses[c])
			}
		}
		s.flush(c, packet)
	}
}

// address adds a receiver for the next flush. The plane may have taken the port
// since SDP named it.
func (s *Session) address(to netip.AddrPort) {
	if to.IsValid() && !s.plane.owns(to) {
		s.to = append(s.to, to)
	}
}

func (s *Session) flush(c channel, packet []byte) {
	s.sockets[c].write(packet, s.to)
	s.to = s.to[:0]
}
