package transport_test

import (
	"net/netip"
	"testing"

	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func TestOverflowIsCounted(t *testing.T) {
	sockets, err := transport.ListenUDP(netip.MustParseAddrPort("127.0.0.1:0"), 1)
	if err != nil {
		t.Fatal(err)
	}
	s := sockets[0]
	defer s.Close()
	if n := s.Overflowed(); n != 0 {
		t.Fatalf("%d drops at the start", n)
	}
	// Nobody reads, and this is more than the largest buffer that is asked for.
	const sent = 400
	for range sent {
		_ = s.Send(transport.Datagram{Data: make([]byte, 60_000), Path: transport.Path{Peer: s.Addr()}})
	}
	if n := s.Overflowed(); n == 0 || n >= sent {
		t.Errorf("%d of %d are counted as dropped", n, sent)
	}
}
