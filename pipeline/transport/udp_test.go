package transport_test

import (
	"bytes"
	"net/netip"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func listen(t *testing.T, address string, n int) []*transport.Socket {
	sockets, err := transport.ListenUDP(netip.MustParseAddrPort(address), n)
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range sockets {
		// Closing also ends a read that would wait for ever.
		timer := time.AfterFunc(10*time.Second, func() { _ = s.Close() })
		t.Cleanup(func() {
			timer.Stop()
			_ = s.Close()
		})
	}
	return sockets
}

func receive(t *testing.T, s *transport.Socket, n int) (all []transport.Datagram) {
	for reader := transport.NewReader(); len(all) < n; {
		datagrams, err := reader.Read(s)
		if err != nil {
			t.Fatalf("after %d of %d datagrams: %v", len(all), n, err)
		}
		for _, d := range datagrams {
			all = append(all, transport.Datagram{Data: bytes.Clone(d.Data), Path: d.Path})
		}
	}
	return all
}

// Runs of one size may leave as one packet, but must arrive as they were given.
func TestDatagramsKeepTheirBoundsAndOrder(t *testing.T) {
	from, to := listen(t, "127.0.0.1:0", 1)[0], listen(t, "127.0.0.1:0", 1)[0]
	var sent []transport.Datagram
	for _, run := range [][2]int{{3, 100}, {70, 400}, {1, 399}, {9, 1232}, {8, 1233}, {1, 9000}, {8, 1}} {
		for range run[0] {
			sent = append(sent, transport.Datagram{Data: bytes.Repeat([]byte{byte(len(sent))}, run[1]), Path: transport.Path{Peer: to.Addr()}})
		}
	}
	tooLarge := transport.Datagram{Data: make([]byte, 1<<16), Path: sent[0].Path}
	if dropped := transport.NewWriter().Write(from, append([]transport.Datagram{tooLarge}, sent...)); dropped != 1 {
		t.Errorf("%d dropped, want 1", dropped)
	}
	for i, d := range receive(t, to, len(sent)) {
		if !bytes.Equal(d.Data, sent[i].Data) || d.Path.Peer != from.Addr() {
			t.Fatalf("datagram %d: %d bytes of %d from %s", i, len(d.Data), d.Data[0], d.Path.Peer)
		}
	}
}

func TestSecondServerCannotShareThePort(t *testing.T) {
	sockets := listen(t, "127.0.0.1:0", 3)
	if runtime.GOOS == "linux" && (len(sockets) != 3 || sockets[2].Addr() != sockets[0].Addr()) {
		t.Errorf("%d sockets, the last at %s", len(sockets), sockets[len(sockets)-1].Addr())
	}
	if _, err := transport.ListenUDP(sockets[0].Addr(), 3); err == nil {
		t.Error("the port was bound twice")
	}
}

func TestWildcardSocketAnswersFromTheAddressAsked(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("needs packet information")
	}
	server, client := listen(t, "0.0.0.0:0", 1)[0], listen(t, "127.0.0.1:0", 1)[0]
	asked := netip.AddrPortFrom(netip.MustParseAddr("127.0.0.7"), server.Addr().Port())
	if err := client.Send(transport.Datagram{Data: []byte("?"), Path: transport.Path{Peer: asked}}); err != nil {
		t.Fatal(err)
	}
	question := receive(t, server, 1)
	answers := slices.Repeat(question, 2)
	for range 10 { // enough to be segmented
		answers = append(answers, transport.Datagram{Data: []byte("!!"), Path: question[0].Path})
	}
	transport.NewWriter().Write(server, answers)
	for i, d := range receive(t, client, len(answers)) {
		if d.Path.Peer != asked || !bytes.Equal(d.Data, answers[i].Data) {
			t.Errorf("%q from %s", d.Data, d.Path.Peer)
		}
	}
}
