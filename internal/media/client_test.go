package media

import (
	"fmt"
	"net"
	"net/netip"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/tocsin-mcx/tocsin/internal/media/floor"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var loopback = netip.MustParseAddr("127.0.0.1")

// patient keeps the timers out of tests that are not about them.
var patient = Timers{Silence: time.Hour, TalkLimit: time.Hour, Grace: time.Hour}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newPlane(tb testing.TB, first, last uint16) *Plane {
	p := must(NewPlane(Config{Address: loopback, FirstPort: first, LastPort: last}))
	tb.Cleanup(func() {
		if p.Close(); p.Ports() != 0 {
			tb.Errorf("%d ports are left", p.Ports())
		}
	})
	return p
}

// client is the far end of a party.
type client struct {
	*Party
	t      *testing.T
	conns  [channels]*net.UDPConn
	server [channels]netip.AddrPort
}

func newClient(t *testing.T) *client {
	c := &client{t: t}
	for i := range c.conns {
		c.conns[i] = must(net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(loopback, 0))))
		t.Cleanup(func() { _ = c.conns[i].Close() })
	}
	return c
}

// sdp has a floor control stream unless fmtp is empty.
func (c *client) sdp(attributes, fmtp string) []byte {
	port := func(ch channel) int { return c.conns[ch].LocalAddr().(*net.UDPAddr).Port }
	text := fmt.Appendf(nil, "v=0\nc=IN IP4 127.0.0.1\nm=audio %d RTP/AVP 97\na=rtpmap:97 AMR-WB/16000\na=rtcp:%d\n%s\n", port(rtpChannel), port(rtcpChannel), attributes)
	if fmtp != "" {
		text = fmt.Appendf(text, "m=application %d udp MCPTT\na=fmtp:MCPTT %s\n", port(floorChannel), fmtp)
	}
	return text
}

// join calls in, and learns the server's ports from its answer.
func (c *client) join(s *Session, m Member, offer []byte) *client {
	c.Party = must(s.Add(m))
	for _, stream := range must(parseSDP(must(c.Answer(offer)))).streams {
		at := netip.AddrPortFrom(loopback, stream.port)
		if stream.media == "audio" {
			c.server[rtpChannel], c.server[rtcpChannel] = at, netip.AddrPortFrom(loopback, stream.port+1)
		} else {
			c.server[floorChannel] = at
		}
	}
	c.Connect()
	return c
}

func (c *client) send(ch channel, packet string) {
	must(c.conns[ch].WriteToUDPAddrPort([]byte(packet), c.server[ch]))
}

func (c *client) next(ch channel) string {
	c.t.Helper()
	buffer := make([]byte, maxPacket)
	_ = c.conns[ch].SetReadDeadline(time.Now().Add(10 * time.Second))
	n, from, err := c.conns[ch].ReadFromUDPAddrPort(buffer)
	if err != nil || from != c.server[ch] {
		c.t.Fatalf("read from %s, want %s: %v", from, c.server[ch], err)
	}
	return string(buffer[:n])
}

func rtp(words string) string { return "\x80\x61\x00\x01\x00\x00\x00\x00ssrc" + words }

const report = "\x80\xc9\x00\x01ssrc"

func (c *client) say(words string) { c.send(rtpChannel, rtp(words)) }

// gets checks the very next packet. One socket is read in order, so this also
// shows that what was sent before it was dropped.
func (c *client) gets(ch channel, want string) {
	c.t.Helper()
	if got := c.next(ch); got != want {
		c.t.Fatalf("got %q, want %q", got, want)
	}
}

func (c *client) hears(words string) {
	c.t.Helper()
	c.gets(rtpChannel, rtp(words))
}

func (c *client) ask(t floor.Type, priority uint8) {
	c.send(floorChannel, string(floor.Message{Type: t, Fields: floor.FieldPriority, Priority: priority}.Append(nil)))
}

// await skips other messages, as timers may repeat them.
func (c *client) await(t floor.Type) floor.Message {
	c.t.Helper()
	for {
		m, _, err := floor.Parse([]byte(c.next(floorChannel)))
		if err != nil {
			c.t.Fatal(err)
		}
		if m.Type == t {
			return m
		}
	}
}
