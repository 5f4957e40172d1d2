package media

import (
	"errors"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/media/floor"
)

func newSession(t *testing.T, offer []byte, o Options) *Session {
	return must(newPlane(t, 21000, 21999).NewSession(offer, o))
}

func TestOnlyTheHolderIsHeard(t *testing.T) {
	a, b, stranger := newClient(t), newClient(t), newClient(t)
	offer := a.sdp("", "mc_implicit_request;mc_floor_ssrc=4242")
	s := newSession(t, offer, Options{Timers: patient})
	b.join(s, Member{ID: "b"}, b.sdp("", "mc_priority=1"))
	a.join(s, Member{ID: "a"}, offer)
	if m := a.await(floor.Granted); m.SSRC != 4242 || b.await(floor.Taken).GrantedParty != "a" {
		t.Errorf("granted %+v", m)
	}
	stranger.server = a.server
	stranger.say("stranger")
	stranger.ask(floor.Release, 0)
	b.say("out of turn")
	a.say("one")
	b.hears("one")

	s.SetIndicator(Emergency)
	a.send(floorChannel, string(floor.Message{Type: floor.Release, AckRequired: true}.Append(floor.Message{Type: floor.QueuePositionRequest}.Append(nil))))
	a.await(floor.QueuePositionInfo)
	a.await(floor.Ack)
	b.ask(floor.Request, 1)
	if m := b.await(floor.Granted); m.Indicator != Emergency {
		t.Errorf("granted %+v", m)
	}
	b.say("two")
	a.hears("two")
	b.Close()
	a.await(floor.Taken)
	a.await(floor.Idle)
}

func TestFullDuplex(t *testing.T) {
	a, b, twin := newClient(t), newClient(t), newClient(t)
	s := newSession(t, a.sdp("", ""), Options{})
	a.join(s, Member{}, a.sdp("", ""))
	b.join(s, Member{}, b.sdp("a=rtcp-mux", ""))
	twin.join(s, Member{ReceiveOnly: true}, a.sdp("", "")) // neither mutes a nor doubles what it gets
	a.say("one")
	b.hears("one")
	b.say("two")
	a.hears("two")
	a.send(rtcpChannel, rtp("speech on the wrong port"))
	a.send(rtcpChannel, string(floor.Message{Type: floor.Granted}.Append(nil)))
	a.send(rtcpChannel, report)
	b.gets(rtpChannel, report)
	b.send(rtpChannel, report)
	a.gets(rtcpChannel, report)

	must(b.Answer(b.sdp("a=sendonly", "")))
	a.say("on hold")
	b.say("three")
	a.hears("three")
	moved := newClient(t)
	moved.server = b.server
	must(b.Answer(moved.sdp("", "")))
	b.say("from the old address")
	moved.say("four")
	a.hears("four")
	must(b.Answer(b.sdp("", "")))
	a.say("five")
	b.hears("five")
}

func TestAmbientListening(t *testing.T) {
	for _, fmtp := range []string{"", "mc_priority=9;mc_implicit_request"} {
		listener, target, witness := newClient(t), newClient(t), newClient(t)
		s := newSession(t, listener.sdp("a=recvonly", fmtp), Options{Ambient: true})
		target.join(s, Member{}, target.sdp("", fmtp))
		witness.join(s, Member{ReceiveOnly: true}, witness.sdp("", fmtp))
		listener.join(s, Member{ReceiveOnly: true}, listener.sdp("a=recvonly", fmtp))
		contains(t, must(listener.Answer(listener.sdp("a=sendrecv", fmtp))), "a=sendonly")
		contains(t, target.Offer(), "a=recvonly")
		listener.say("listener")
		target.say("room")
		listener.hears("room")
		witness.hears("room")
		if fmtp != "" {
			target.await(floor.Granted)
			listener.ask(floor.Request, 9)
			if taken, deny := listener.await(floor.Taken), listener.await(floor.Deny); taken.Permission != 0 || deny.Cause != floor.DenyReceiveOnly {
				t.Errorf("the listener got %+v and %+v", taken, deny)
			}
		}
	}
}

func group(t *testing.T, size int, o Options) (all []*client) {
	s := newSession(t, newClient(t).sdp("", "mc_queueing"), o)
	for range size {
		c := newClient(t)
		all = append(all, c.join(s, Member{MaxPriority: 3}, c.sdp("", "mc_queueing;mc_priority=9")))
	}
	return all
}

func TestQueueAndPreEmption(t *testing.T) {
	g := group(t, 5, Options{Timers: patient})
	g[0].ask(floor.Request, 3)
	g[0].await(floor.Granted)
	for i, c := range g[1:4] {
		c.ask(floor.Request, 9) // capped, so it does not pre-empt
		if m := c.await(floor.QueuePositionInfo); int(m.QueuePosition) != i+1 || m.QueuePriority != 3 {
			t.Fatalf("queued as %+v", m)
		}
	}
	g[4].SetPreEmptive(true)
	if m := g[0].await(floor.Revoke); m.Cause != floor.RevokePreEmpted {
		t.Fatalf("revoked with %+v", m)
	}
	holder := g[0]
	for _, next := range []*client{g[4], g[1], g[2], g[3]} {
		holder.ask(floor.Release, 0)
		next.await(floor.Granted)
		holder.say("too late")
		holder.send(rtcpChannel, report)
		next.gets(rtcpChannel, report)
		next.say("my turn")
		for _, c := range g {
			if c != next {
				c.hears("my turn")
			}
		}
		holder = next
	}
}

func TestFanOutDoesNotAllocate(t *testing.T) {
	g := group(t, 70, Options{Timers: patient})
	g[0].ask(floor.Request, 0)
	g[0].await(floor.Granted)
	s, from, packet := g[0].session, g[0].peer.addresses[rtpChannel], []byte(rtp("all"))
	if n := testing.AllocsPerRun(100, func() { s.receive(rtpChannel, from, packet) }); n != 0 {
		t.Errorf("%v allocations for each packet", n)
	}
	for _, c := range g[1:] {
		c.hears("all")
	}
	if n := s.plane.Ports(); n != 3 {
		t.Errorf("the group takes %d ports", n)
	}
}

func TestOnIdleMayCloseTheSession(t *testing.T) {
	sessions, done := make(chan *Session, 1), make(chan struct{})
	g := group(t, 1, Options{IdleAfter: time.Millisecond, OnIdle: func() { (<-sessions).Close(); close(done) }})
	sessions <- g[0].session
	<-done
	if n := g[0].session.plane.Ports(); n != 0 {
		t.Errorf("%d ports are left", n)
	}
}

func TestPorts(t *testing.T) {
	p, offer := newPlane(t, 22001, 22007), newClient(t).sdp("", "")
	other := must(net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(loopback, 22003))))
	defer other.Close()
	for _, want := range []uint16{22004, 22006, 22004} {
		s := must(p.NewSession(offer, Options{}))
		if s.Close(); s.sockets[rtpChannel].port != want {
			t.Errorf("took port %d, want %d", s.sockets[rtpChannel].port, want)
		}
	}
	withFloor := newClient(t).sdp("", "mc_queueing")
	must(p.NewSession(withFloor, Options{}))
	if _, err := p.NewSession(withFloor, Options{}); !errors.Is(err, ErrNoPorts) || p.Ports() != 3 {
		t.Errorf("got %v, with %d ports in use", err, p.Ports())
	}
	p.Close()
	if _, err := p.NewSession(offer, Options{}); !errors.Is(err, ErrNoPorts) {
		t.Errorf("a closed plane gave %v", err)
	}
}
