package transport_test

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

type room []byte

func (r room) Acquire() []byte { return r }
func (room) Release()          {}

// A pipe has no descriptor, so this is the way that other systems take.
func TestStreamOverAnyConn(t *testing.T) {
	near, far := net.Pipe()
	if err := far.SetDeadline(time.Now().Add(10 * time.Second)); err != nil {
		t.Fatal(err)
	}
	s := transport.NewStream(near, 10*time.Second)
	go func() {
		defer s.Finish()
		buf := make(room, 3)
		for echoed := 0; echoed < 10; {
			n, err := s.Read(buf)
			if echoed += n; err != nil || s.Write(buf[:n]) != nil {
				return
			}
		}
	}()
	if _, err := far.Write([]byte("0123456789")); err != nil {
		t.Fatal(err)
	}
	if got, err := io.ReadAll(far); err != nil || !bytes.Equal(got, []byte("0123456789")) {
		t.Errorf("%q, %v", got, err)
	}
}

func ExampleEndpoint() {
	var e transport.Endpoint
	fmt.Println(e.UnmarshalText([]byte("UDP://[::1]:5060")), e)
	fmt.Println(e.UnmarshalText([]byte("tcp://localhost")))
	// Output:
	// <nil> udp://[::1]:5060
	// "tcp://localhost" needs an IP address and a port, like tcp://127.0.0.1:5060 or tcp://[::1]:5060
}
