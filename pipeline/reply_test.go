package pipeline_test

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

var toTag = regexp.MustCompile(`;tag=[a-p]{16}\r\n`)

func TestRefusalToTheByte(t *testing.T) {
	nodetest.EachNetwork(t, func(t *testing.T, network transport.Network) {
		client := serve(t, pipeline.Config{}).dial(network)
		nodetest.Must(t, client.Write(lab.Invite(7, 3)))
		got := toTag.ReplaceAllString(string(client.Next().Bytes()), ";tag=TAG\r\n")
		want := fmt.Sprintf("SIP/2.0 404 Not Found\r\n"+
			"Via: SIP/2.0/UDP 127.0.0.1:5070;branch=z9hG4bKs0000000007;rport=%d;received=127.0.0.1\r\n"+
			"Via: SIP/2.0/TCP pcscf.ims.example:5060;branch=z9hG4bKp0000000007\r\n"+
			"Via: SIP/2.0/TCP ue.ims.example:6100;branch=z9hG4bKu0000000007\r\n"+
			"From: <sip:u0000003@ims.example>;tag=f0000000007\r\n"+
			"To: <sip:mcptt-orig@lab.example>;tag=TAG\r\n"+
			"Call-ID: c0000000007-ue.ims.example\r\n"+
			"CSeq: 1 INVITE\r\n"+
			"Warning: 399 mcx.lab.example \"141 user unknown to the participating function\"\r\n"+
			"Content-Length: 0\r\n\r\n", netip.MustParseAddrPort(client.Conn.LocalAddr().String()).Port())
		if got != want {
			t.Errorf("got:\n%s\nwant:\n%s", got, want)
		}
	})
}

func TestRefusalsHoldNoState(t *testing.T) {
	client, call := serve(t, pipeline.Config{}).dial(transport.UDP), unknownCall()
	client.Post(call, call)
	first, again := client.ExpectNext(404, 141), client.ExpectNext(404, 141)
	if !bytes.Equal(first.Bytes(), again.Bytes()) {
		t.Errorf("a retransmission got another response:\n%s\n%s", first.Bytes(), again.Bytes())
	}
	client.Post(call.InTransaction("ACK").Set("To: " + first.Header("To")))
	client.ExpectSilence(call.Header("Call-ID"))

	if next := client.Expect(call.Set("CSeq: 2 INVITE"), 404, 141); next.Header("To") == first.Header("To") {
		t.Error("two transactions have the same To tag")
	}
	if other := serve(t, pipeline.Config{}).dial(transport.UDP).Expect(call, 404, 141); other.Header("To") == first.Header("To") {
		t.Error("two nodes derive the same To tag")
	}
}

func TestGeneralAnswersCarryTheirHeaders(t *testing.T) {
	request := func(method string) lab.Request { return lab.NewRequest(method, lab.Originating, "sip:a@ims.example") }
	nodetest.EachNetwork(t, func(t *testing.T, network transport.Network) {
		client := serve(t, pipeline.Config{}).dial(network)
		for _, c := range []struct {
			data   []byte
			status int
			holds  string
		}{
			{request("OPTIONS").Bytes(), 200, "\r\nAllow: INVITE, ACK"},
			{unknownCall().Set("CSeq: x").Bytes(), 400, "400 Bad CSeq\r\n"},
			{unknownCall().Add(strings.Split(strings.Repeat("X: y\n", 255)+"X: z", "\n")...).Bytes(), 400, "400 Too Many Header Fields\r\n"},
			{request("REFER").Bytes(), 405, "\r\nAllow: "},
			{request("INVITE").With(lab.Part{Type: "a/b", Content: "c"}).Bytes(), 415, "\r\nAccept: multipart/mixed"},
			{unknownCall().To("im:a@b").Bytes(), 416, ""},
			{unknownCall().Add("Require: a, timer", "Require: b").Bytes(), 420, "\r\nUnsupported: a, b\r\n"},
			{request("BYE").Set("To: <sip:a@b>;tag=theirs").Bytes(), 481, "\r\nTo: <sip:a@b>;tag=theirs\r\n"},
			{request("SING").Bytes(), 501, ""},
			{controlledCall().Bytes(), 501, ""},
			{bytes.Replace(unknownCall().Bytes(), []byte("SIP/2.0\r\n"), []byte("SIP/3.0\r\n"), 1), 505, ""},
		} {
			nodetest.Must(t, client.Write(c.data))
			response := client.ExpectNext(c.status, 0).Bytes()
			if !bytes.Contains(response, []byte(c.holds)) {
				t.Errorf("no %q in:\n%s", c.holds, response)
			}
			if _, err := sip.ParseMessage(response); err != nil && c.status != 400 {
				t.Errorf("sipgo cannot parse the %d: %v", c.status, err)
			}
		}
	})
}

func TestNoByteOfARequestAddsAHeader(t *testing.T) {
	client := serve(t, pipeline.Config{}).dial(transport.TCP)
	base := unknownCall().Add("Via: SIP/2.0/UDP lower", "Require: x")
	echoed := regexp.MustCompile(`^(SIP/2.0 \d{3} |Via: |From: |To: |Call-ID: |CSeq: |Unsupported: |Content-Length: 0)[^\r\n]*\r\n$`)
	for i, line := range base.Headers {
		for _, poison := range []string{"\rEvil: 1", "\r\n Evil: 1", "\n\tEvil: 1", "\r\r\n \rEvil: 1", "%0d%0aEvil: 1", "\"\r\n \\\rEvil: 1\""} {
			for cut := strings.Index(line, ":") + 1; cut <= len(line); cut++ {
				r := base.Add()
				r.Headers[i] = line[:cut] + poison + line[cut:]
				client.Post(r)
				response := string(client.Next().Bytes())
				for got := range strings.Lines(strings.TrimSuffix(response, "\r\n")) {
					if !echoed.MatchString(got) {
						t.Fatalf("%q gave the line %q", r.Headers[i], got)
					}
				}
			}
		}
	}
}

func TestDatagramResponseGoesToTheViaPort(t *testing.T) {
	client := serve(t, pipeline.Config{}).dial(transport.UDP)
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	nodetest.Must(t, err)
	named := nodetest.Adopt(t, lab.NewClient(conn, transport.UDP))

	// The host and maddr name another address, where the response must not go.
	via := fmt.Sprintf("SIP/2.0/UDP 127.0.0.9:%d;branch=z9hG4bK1;maddr=127.0.0.9", conn.LocalAddr().(*net.UDPAddr).Port)
	client.Post(unknownCall().Set("Via: " + via + " , SIP/2.0/TCP\r\n lower"))
	if got, want := named.ExpectNext(404, 141).Header("Via"), via+";received=127.0.0.1 , SIP/2.0/TCP lower"; got != want {
		t.Errorf("Via %q, want %q", got, want)
	}
}

func TestIPv6(t *testing.T) {
	probe, err := transport.ListenTCP(netip.MustParseAddrPort("[::1]:0"))
	if err != nil {
		t.Skipf("no IPv6 loopback: %v", err)
	}
	defer probe.Close()
	nodetest.EachNetwork(t, func(t *testing.T, network transport.Network) {
		client := nodetest.Dial(t, serve(t, pipeline.Config{}).listen(network, "[::1]:0"))
		response := client.Expect(unknownCall().Set("Via: SIP/2.0/UDP [2001:db8::5];branch=z9hG4bK1;rport"), 404, 141)
		if via := response.Header("Via"); !strings.HasSuffix(via, ";received=::1") {
			t.Errorf("Via: %s", via)
		}
	})
}

func TestUntrustedSendersGetNothing(t *testing.T) {
	nodetest.EachNetwork(t, func(t *testing.T, network transport.Network) {
		s := serve(t, pipeline.Config{})
		at := s.listen(network, "127.0.0.1:0")
		outsider := dialFrom(t, "127.0.0.2", at)
		if network == transport.TCP {
			outsider.ExpectClosed()
		} else {
			outsider.Post(unknownCall())
		}
		nodetest.Eventually(t, "the outsider is counted", func() bool { return s.Stats().Untrusted == 1 })
		if stats := s.Stats(); stats.Received != 0 || stats.Answered != 0 {
			t.Errorf("%+v", stats)
		}
		nodetest.Dial(t, at).Expect(unknownCall(), 404, 141)
	})
}
