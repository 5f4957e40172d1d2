package media

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
)

// No packet goes to these addresses: the parties that connect have no floor control.
const (
	callerSDP = `v=0
o=alice 1 1 IN IP4 127.0.0.7
s=-
c=IN IP4 127.0.0.7
t=0 0
m=video 40004 RTP/AVP 99
m=audio 40000 RTP/SAVP 0 97 98
a=rtpmap:97 AMR-WB/16000/1
i=speech
a=fmtp:97 mode-change-capability=2
a=rtpmap:98 amr-wb/16000
a=fmtp:98 octet-align=1
a=ptime:20
a=rtcp:40009 IN IP4 127.0.0.7
a=candidate:1 1 UDP 1 127.0.0.7 40000 typ host
a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:caller
a=key-mgmt:mikey caller
a=sendonly
`
	floorSDP = `m=application 40002 udp MCPTT
a=fmtp:MCPTT mc_queing;mc_priority=7;mc_granted;mc_implicit_request
`
	calleeSDP = "v=0\r\nm=audio 41000 RTP/SAVP 98\r\nc=IN IP4 127.0.0.8\r\na=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:callee\r\na=recvonly\r\n"
)

func contains(t *testing.T, sdp []byte, lines ...string) {
	t.Helper()
	for _, line := range lines {
		if !bytes.Contains(sdp, []byte(line+"\r\n")) {
			t.Errorf("%q is not in\n%s", line, sdp)
		}
	}
}

func TestWhatPassesEndToEnd(t *testing.T) {
	s := newSession(t, []byte(callerSDP), Options{})
	callee, caller := must(s.Add(Member{})), must(s.Add(Member{}))
	offer := callee.Offer()
	contains(t, offer, "c=IN IP4 127.0.0.1", " RTP/SAVP 97 98\r\ni=speech", "a=fmtp:97 mode-change-capability=2", "a=ptime:20", "inline:caller", "mikey caller", "a=sendonly")
	if err := callee.TakeAnswer([]byte(calleeSDP)); err != nil {
		t.Fatal(err)
	}
	callee.Connect()
	answer := must(caller.Answer([]byte(callerSDP)))
	contains(t, answer, "m=video 0 RTP/AVP 99", " RTP/SAVP 98", "a=fmtp:98 octet-align=1", "inline:callee", "a=recvonly")
	if bytes.Contains(offer, []byte("127.0.0.7")) || bytes.Contains(answer, []byte("127.0.0.8")) || bytes.Contains(answer, []byte("caller")) {
		t.Errorf("something leaks in\n%s\n%s", offer, answer)
	}
	contains(t, must(s.Add(Member{})).Offer(), " RTP/SAVP 98")

	if again := must(caller.Answer([]byte(strings.Replace(callerSDP, "40000", "40020", 1)))); !bytes.Equal(again, answer) {
		t.Errorf("a new port changed the answer to\n%s", again)
	}
	held := must(caller.Answer([]byte(strings.NewReplacer("127.0.0.7", "0.0.0.0", "sendonly", "recvonly").Replace(callerSDP))))
	contains(t, held, " 2 IN IP4 127.0.0.1", "a=inactive")
	contains(t, caller.Offer(), "t=0 0\r\nm=video 0 RTP/AVP 99", "a=sendrecv")
}

func TestFloorParameters(t *testing.T) {
	offer := []byte(callerSDP + floorSDP)
	s := newSession(t, offer, Options{})
	for _, c := range []struct {
		member        Member
		offer, answer string
	}{
		{Member{}, "mc_queueing;mc_priority=7", "mc_queueing;mc_priority=7;mc_granted;mc_implicit_request"},
		{Member{MaxPriority: 3}, "mc_queueing;mc_priority=3", "mc_queueing;mc_priority=3;mc_granted;mc_implicit_request"},
		{Member{MaxPriority: 9, ReceiveOnly: true}, "mc_queueing;mc_priority=9", "mc_queueing;mc_priority=7"},
	} {
		contains(t, must(s.Add(c.member)).Offer(), "udp MCPTT\r\na=fmtp:MCPTT "+c.offer)
		contains(t, must(must(s.Add(c.member)).Answer(offer)), "udp MCPTT\r\na=fmtp:MCPTT "+c.answer)
	}
	if answer := must(must(s.Add(Member{MaxPriority: 3})).Answer([]byte(callerSDP + "m=application 40002 udp MCPTT"))); bytes.Contains(answer, []byte("mc_")) {
		t.Errorf("a parameter was not offered:\n%s", answer)
	}
}

func TestNotAcceptable(t *testing.T) {
	s := newSession(t, []byte(callerSDP+floorSDP), Options{})
	p := must(s.Add(Member{}))
	must(p.Answer([]byte(callerSDP + floorSDP)))
	before, own := p.peer, fmt.Sprint(s.sockets[rtpChannel].port)
	cases := [][]string{
		{"127.0.0.7", "127.0.0.1", "40000", own}, {"127.0.0.7", "127.0.0.1", "40002", own}, {"127.0.0.7", "127.0.0.1", "40009", own},
		{"c=IN IP4 127.0.0.7\n", ""}, {"40000", "0"}, {"40000", "70000"}, {"16000", "8000"}, {"RTP/SAVP", "RTP/AVP"},
		{"ptime:20", "ptime:20\ra=injected"}, {"97", "107", "98", "108"}, {"mode-change-capability=2", "crc=1", "octet-align=1", ""},
	}
	for _, host := range []string{"224.0.0.1", "255.255.255.255", "169.254.0.1", "0.1.2.3", "::1", "::ffff:127.0.0.1", "localhost"} {
		cases = append(cases, []string{"127.0.0.7", host}, []string{"40009 IN IP4 127.0.0.7", "40009 IN IP4 " + host})
	}
	for _, edits := range cases {
		if _, err := p.Answer([]byte(strings.NewReplacer(edits...).Replace(callerSDP + floorSDP))); !errors.Is(err, ErrNotAcceptable) || p.peer != before {
			t.Errorf("%q: got %v", edits, err)
		}
	}
	public := Plane{address: netip.MustParseAddr("192.0.2.1")}
	if _, err := public.destination("127.0.0.1", 40000); !errors.Is(err, ErrNotAcceptable) {
		t.Errorf("loopback from a public address: got %v", err)
	}
}

func FuzzSDP(f *testing.F) {
	f.Add([]byte(callerSDP + floorSDP))
	f.Add([]byte(calleeSDP))
	plane := &Plane{address: loopback}
	f.Fuzz(func(t *testing.T, offer []byte) {
		caller, err := plane.readPeer(offer, nil)
		if err != nil {
			return
		}
		// Nothing is bound, so nothing can be sent.
		s := newUnbound(plane, caller, Options{})
		s.sockets = []*socket{{port: 2}, {port: 3}, {port: 4}}
		for _, sdp := range [][]byte{must(s.Add(Member{})).Offer(), must(must(s.Add(Member{})).Answer(offer))} {
			if len(sdp) > maxDescription {
				continue
			}
			ours, err := plane.readPeer(sdp, nil)
			if err != nil || !slices.Equal(ours.formats, caller.formats) || ours.addresses[rtpChannel] != netip.AddrPortFrom(loopback, 2) {
				t.Fatalf("%v in\n%q", err, sdp)
			}
		}
	})
}
