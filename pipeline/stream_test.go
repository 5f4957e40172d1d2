package pipeline_test

import (
	"bytes"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// A response to the first message proves that the node has read the start of the
// second before its rest is sent.
func TestStreamSplitAtEveryByte(t *testing.T) {
	client := serve(t, pipeline.Config{}).dial(transport.TCP)
	invite := lab.Invite(1, 1)
	for split := 1; split < len(invite); split++ {
		nodetest.Must(t, client.Write(slices.Concat(invite, invite[:split])))
		client.ExpectNext(404, 141)
		nodetest.Must(t, client.Write(invite[split:]))
		client.ExpectNext(404, 141)
	}
}

func TestKeepAlive(t *testing.T) {
	client := serve(t, pipeline.Config{}).dial(transport.TCP)
	nodetest.Must(t, client.Conn.SetDeadline(time.Now().Add(10*time.Second)))
	nodetest.Must(t, client.Write(bytes.Repeat([]byte("\r\n\r\n"), 20)))
	pongs := make([]byte, 40)
	_, err := io.ReadFull(client.Conn, pongs)
	if nodetest.Must(t, err); string(pongs) != strings.Repeat("\r\n", 20) {
		t.Errorf("%q", pongs)
	}
	// One line end is no keep-alive, so the next byte begins the response.
	nodetest.Must(t, client.Write(append([]byte("\r\n"), unknownCall().Bytes()...)))
	if _, err := client.Conn.Read(pongs[:1]); err != nil || pongs[0] != 'S' {
		t.Errorf("%q, %v", pongs[:1], err)
	}
}

func TestStreamSurvivesAFaultyMessage(t *testing.T) {
	client := serve(t, pipeline.Config{}).dial(transport.TCP)
	client.Post(unknownCall().Add("no colon"))
	client.ExpectNext(400, 0)
	client.Expect(unknownCall(), 404, 141)
}

func TestStreamClosesWhenItsFramingIsLost(t *testing.T) {
	call := unknownCall()
	for name, c := range map[string]struct {
		data   []byte
		status int
	}{
		"a large body":     {call.With(lab.Part{Type: "a/b", Content: strings.Repeat("x", 300_000)}).Bytes(), 513},
		"large headers":    {call.Add("X: " + strings.Repeat("x", 300_000)).Bytes(), 513},
		"two lengths":      {call.Add("l: 1").Bytes(), 400},
		"no length at all": {bytes.Replace(call.Bytes(), []byte("Content-Length"), []byte("X"), 1), 400},
	} {
		t.Run(name, func(t *testing.T) {
			client := serve(t, pipeline.Config{}).dial(transport.TCP)
			nodetest.Must(t, client.Write(slices.Concat(call.Bytes(), c.data, call.Bytes())))
			client.ExpectNext(404, 141)
			client.ExpectNext(c.status, 0)
			client.ExpectClosed()
		})
	}
}

func TestLargestMessage(t *testing.T) {
	client, call := serve(t, pipeline.Config{}).dial(transport.TCP), unknownCall()
	padding := 65535 - len(call.Add("X: ").Bytes())
	client.Expect(call.Add("X: "+strings.Repeat("x", padding)), 404, 141)
	client.Post(call.Add("X: " + strings.Repeat("x", padding+1)))
	client.ExpectNext(513, 0)
}

func TestBegunMessageMustBeFinishedInTime(t *testing.T) {
	s := serve(t, pipeline.Config{StreamTimeout: 200 * time.Millisecond})
	idle, trickling := s.dial(transport.TCP), s.dial(transport.TCP)
	idle.Expect(unknownCall(), 404, 141)
	nodetest.Must(t, trickling.Write([]byte("INVITE sip:")))
	nodetest.Eventually(t, "the trickling peer is cut off", func() bool {
		time.Sleep(10 * time.Millisecond)
		return trickling.Write([]byte("x")) != nil
	})
	idle.Expect(unknownCall(), 404, 141)
}

func TestHalfClosedPeerGetsItsResponses(t *testing.T) {
	client := serve(t, pipeline.Config{}).dial(transport.TCP)
	client.Post(controlledCall())
	nodetest.Must(t, client.Conn.(*net.TCPConn).CloseWrite())
	client.ExpectNext(501, 0)
	client.ExpectClosed()
}

func TestConnectionLimit(t *testing.T) {
	s := serve(t, pipeline.Config{Connections: 1})
	at := s.listen(transport.TCP, "127.0.0.1:0")
	first := nodetest.Dial(t, at)
	first.Expect(unknownCall(), 404, 141)
	nodetest.Dial(t, at).ExpectClosed()
	first.Close()
	nodetest.Eventually(t, "the connection is gone", func() bool { return s.Stats().Connections == 0 })
	nodetest.Dial(t, at).Expect(unknownCall(), 404, 141)
	if n := s.Stats().TurnedAway; n != 1 {
		t.Errorf("%d connections turned away, want 1", n)
	}
}

// flood writes requests with large responses until the node stops reading.
func flood(t *testing.T, client *nodetest.Client) {
	requests := bytes.Repeat(unknownCall().Add("Via: SIP/2.0/UDP "+strings.Repeat("x", 30_000)).Bytes(), 8)
	client.Timeout = 300 * time.Millisecond
	for range 2000 {
		if client.Write(requests) != nil {
			return
		}
	}
	t.Fatal("the node took 500 MB from a peer that reads nothing")
}

func TestPeerThatStopsReadingStallsNoShard(t *testing.T) {
	s := serve(t, pipeline.Config{Shards: 1, StreamTimeout: time.Hour})
	flood(t, s.dial(transport.TCP))
	s.dial(transport.TCP).Expect(unknownCall(), 404, 141)
	s.dial(transport.UDP).Expect(unknownCall(), 404, 141)
}

func TestPeerThatStopsReadingIsDropped(t *testing.T) {
	s := serve(t, pipeline.Config{StreamTimeout: 100 * time.Millisecond})
	flood(t, s.dial(transport.TCP))
	nodetest.Eventually(t, "the connection is closed", func() bool { return s.Stats().Connections == 0 })
}

func TestSlowReaderLosesNothing(t *testing.T) {
	const requests = 600
	client := serve(t, pipeline.Config{Shards: 3}).dial(transport.TCP)
	sent := make(chan error, 1)
	go func() {
		var err error
		for i := 0; i < requests && err == nil; i++ {
			err = client.Send(unknownCall().Add("Via: SIP/2.0/UDP " + strings.Repeat("x", 30_000)))
		}
		sent <- err
	}()
	time.Sleep(200 * time.Millisecond) // lets the backlog build up
	seen := map[string]bool{}
	for range requests {
		seen[client.ExpectNext(404, 141).Header("Call-ID")] = true
	}
	if nodetest.Must(t, <-sent); len(seen) != requests {
		t.Errorf("%d different responses, want %d", len(seen), requests)
	}
}
