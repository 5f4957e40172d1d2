package call_test

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/media/floor"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
)

var withMedia = configured("media: {address: 127.0.0.1, ports: 20000-29999}")

// radio is the media side of a handset.
type radio struct {
	t               *testing.T
	speech, control *net.UDPConn
	toSpeech        netip.AddrPort
	toControl       netip.AddrPort
}

func newRadio(t *testing.T) *radio {
	listen := func() *net.UDPConn {
		conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		nodetest.Must(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		nodetest.Must(t, conn.SetDeadline(time.Now().Add(30*time.Second)))
		return conn
	}
	return &radio{t: t, speech: listen(), control: listen()}
}

func (r *radio) sdp() lab.Part {
	port := func(c *net.UDPConn) string { return fmt.Sprint(c.LocalAddr().(*net.UDPAddr).Port) }
	return lab.Part{Type: lab.SDPType, Content: strings.NewReplacer("40000", port(r.speech), "40002", port(r.control)).Replace(lab.Offer.Content)}
}

// tune takes the server's ports from a message.
func (r *radio) tune(m *lab.Message) {
	ports := regexp.MustCompile(`m=\w+ (\d+)`).FindAllStringSubmatch(m.Part(lab.SDPType), -1)
	r.toSpeech, r.toControl = netip.MustParseAddrPort("127.0.0.1:"+ports[0][1]), netip.MustParseAddrPort("127.0.0.1:"+ports[1][1])
}

const rtpHeader = "\x80\x61\x00\x01\x00\x00\x00\x01\x00\x00\x00\x07"

func (r *radio) says(words string) {
	_, err := r.speech.WriteToUDPAddrPort([]byte(rtpHeader+words), r.toSpeech)
	nodetest.Must(r.t, err)
}

func (r *radio) hears(words string) {
	r.t.Helper()
	buf := make([]byte, 1500)
	n, err := r.speech.Read(buf)
	nodetest.Must(r.t, err)
	nodetest.Equal(r.t, string(buf[:n]), rtpHeader+words)
}

func (r *radio) sends(kind floor.Type) {
	_, err := r.control.WriteToUDPAddrPort(floor.Message{Type: kind, SSRC: 7}.Append(nil), r.toControl)
	nodetest.Must(r.t, err)
}

// awaits passes over other floor messages, since some are repeated.
func (r *radio) awaits(kind floor.Type) floor.Message {
	r.t.Helper()
	for buf := make([]byte, 1500); ; {
		n, err := r.control.Read(buf)
		nodetest.Must(r.t, err)
		if m, _, _ := floor.Parse(buf[:n]); m.Type == kind {
			return m
		}
	}
}

func (s *system) connectRadios(invite lab.Request) (caller, callee *nodetest.Leg, calling, called *radio) {
	s.t.Helper()
	calling, called = newRadio(s.t), newRadio(s.t)
	caller = s.Place(invite.With(calling.sdp()).Edit("mc_queueing", "mc_implicit_request"))
	callee = s.Ringing(lab.Officer)
	called.tune(callee.First)
	callee.Send(callee.Reply(callee.First, 200).With(called.sdp()).Edit("mc_queueing;", ""))
	callee.Gets("ACK")
	calling.tune(caller.Settles(200, 0))
	return caller, callee, calling, called
}

func TestSpeechFollowsTheFloor(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		caller, callee, dispatcher, officer := s.connectRadios(plainCall())
		dispatcher.awaits(floor.Granted)
		nodetest.Equal(t, officer.awaits(floor.Taken).GrantedParty, lab.Dispatcher.ID())
		officer.says("out of turn")
		officer.awaits(floor.Revoke)
		dispatcher.says("go ahead")
		officer.hears("go ahead")
		officer.sends(floor.Request)
		officer.awaits(floor.Deny)

		dispatcher.sends(floor.Release)
		officer.awaits(floor.Idle)
		officer.sends(floor.Request)
		officer.awaits(floor.Granted)
		officer.says("on scene")
		dispatcher.hears("on scene")

		// A handset that moves is followed, and the other side is not troubled.
		moved := newRadio(t)
		moved.tune(caller.Asks(caller.Request("INVITE").With(moved.sdp()), 200))
		officer.says("still here")
		moved.hears("still here")
		caller.HangsUp(callee)
	}, withMedia)
}

func TestListenerIsNeverHeard(t *testing.T) {
	everywhere(t, func(t *testing.T, s *system) {
		caller, callee, listener, room := s.connectRadios(plainCall().Ambient("remote-init"))
		listener.awaits(floor.Taken)
		listener.says("a cough")
		room.says("footsteps")
		listener.hears("footsteps")

		// One goroutine relays both, in order, so the cough would be there by now.
		nodetest.Must(t, room.speech.SetReadDeadline(time.Now().Add(20*time.Millisecond)))
		if n, err := room.speech.Read(make([]byte, 1500)); err == nil {
			t.Errorf("the listened-to side has got %d bytes", n)
		}
		caller.HangsUp(callee)
	}, withMedia)
}

func TestMediaThatCannotBeAnchored(t *testing.T) {
	overTCP.run(t, func(_ *testing.T, s *system) {
		s.Place(plainCall().Edit("c=IN IP4 127.0.0.1", "c=IN IP4 handset.example")).Settles(488, 0)
		caller := s.Place(plainCall())
		callee := s.Ringing(lab.Officer)
		callee.Send(callee.Reply(callee.First, 200).With(lab.Answer).Edit("AMR-WB/16000", "PCMU/8000"))
		callee.Gets("ACK")
		callee.Takes("BYE")
		caller.Settles(488, 0)
	}, withMedia)
}
