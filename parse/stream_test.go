package parse_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/parse"
)

// receive feeds reads to a Stream as a connection would, and lists what comes out.
func receive(limits parse.Limits, reads ...string) (events []string) {
	var (
		stream parse.Stream
		m      parse.Message
		buf    []byte
	)
	for _, read := range reads {
		buf = append(buf, read...)
		for {
			n, keepAlives := stream.Skip(buf)
			buf = buf[n:]
			for range keepAlives {
				events = append(events, "ping")
			}
			n, err := stream.Scan(&m, buf, limits)
			if errors.Is(err, parse.ErrIncomplete) {
				break
			}
			if n == 0 {
				return append(events, "close: "+err.Error())
			}
			events = append(events, string(m.Bytes())+errorText(err))
			buf = buf[n:]
		}
	}
	return events
}

func TestStreamSplitAtAnyByte(t *testing.T) {
	invite := string(lab.Invite(1, 1))
	binary := "MESSAGE sip:a SIP/2.0\r\nX: folded\r\n \r\n line\r\nl: 6\r\n\r\n\r\n\r\n\x00\n"
	bareLF := "ACK sip:a SIP/2.0\nl: 0\n\n"
	faulty := "ACK  sip:a SIP/2.0\r\nl: 0\r\n\r\n"
	stream := "\r\n\r\n" + invite + "\r\n" + binary + " \r\n" + bareLF + faulty + "\r\n\r\n\r\n\r\n" + invite[:40]
	want := []string{"ping", invite, binary, bareLF, faulty + "Bad Start Line", "ping", "ping"}

	for split := range len(stream) + 1 {
		if got := receive(parse.Limits{}, stream[:split], stream[split:]); !slices.Equal(got, want) {
			t.Fatalf("split at %d: %q", split, got)
		}
	}
	if got := receive(parse.Limits{}, strings.Split(stream, "")...); !slices.Equal(got, want) {
		t.Fatalf("one byte a read: %q", got)
	}
}

func TestStreamLosesItsFraming(t *testing.T) {
	for rest, want := range map[string]string{
		"X: y\r\n\r\n":                  "Missing Content-Length",
		"l: -9\r\n\r\n":                 "Bad Content-Length",
		"l: 1\r\nl: 2\r\n\r\nab":        "Conflicting Content-Length",
		"l: 71\r\n\r\n":                 "Message Too Large",
		"l: 99999999999999\r\n\r\n":     "Message Too Large",
		"X: " + strings.Repeat("y", 99): "Message Too Large",
	} {
		text := "ACK sip:a SIP/2.0\r\n" + rest
		for _, reads := range [][]string{{text}, strings.Split(text, "")} {
			if got := receive(parse.Limits{MessageBytes: 98}, reads...); !slices.Equal(got, []string{"close: " + want}) {
				t.Errorf("%q in %d reads: %q", rest, len(reads), got)
			}
		}
	}
}
