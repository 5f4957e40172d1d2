package fuzz

import (
	"bytes"
	"net/netip"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline"
)

// A reply repeats the request's Via, From and To, so where sipgo cannot read those in
// the request, it need not in the reply. Its framing must be sound all the same.
func FuzzReplies(f *testing.F) {
	site := newLabSite(f)
	p, err := pipeline.New(pipeline.Config{State: site.state, Shards: 2, Trusted: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}})
	nodetest.Must(f, err)
	f.Cleanup(p.Close)
	options := string(lab.NewRequest("OPTIONS", "sip:h", "sip:a@b").Bytes())
	f.Add([]byte(strings.Replace(options, "UDP 127.0.0.1", "UDP 127.0.,.1", 1)))
	f.Add([]byte(strings.Replace(options, "From: ", "From: sip:h:1x\nm: ", 1)))
	fuzzBytes(f, append(messageSeeds(), site.seeds()...), func(t *testing.T, data []byte) {
		var output bytes.Buffer
		conn := lab.NewConn(bytes.NewReader(data), &output)
		p.Serve(conn)
		conn.Wait()
		same(t, "panics", p.Stats().Panics, 0)
		var request, reply parse.Message
		_, unreadable := sip.ParseMessage(data)
		readable := unreadable == nil && request.Scan(data, parse.Limits{}) == nil && len(request.Bytes()) == len(data) && repeatsAreSound(&request)
		for rest := bytes.TrimLeft(output.Bytes(), "\r\n"); len(rest) > 0; {
			n, err := new(parse.Stream).Scan(&reply, rest, parse.Limits{MessageBytes: 1 << 20, HeaderFields: 1 << 10})
			accepted(t, rest, err)
			if head := rest[:n-len(reply.Body())]; !reply.IsResponse() || bytes.Count(head, []byte("\r")) != bytes.Count(head, []byte("\r\n")) || bytes.Count(head, []byte("\r")) != bytes.Count(head, []byte("\n")) {
				t.Fatalf("the reply %q", rest[:n])
			}
			if _, err := sip.ParseMessage(rest[:n]); err != nil && readable {
				t.Fatalf("sipgo reads %q, but not its reply %q: %v", data, rest[:n], err)
			}
			rest = bytes.TrimLeft(rest[n:], "\r\n")
		}
	})
}

// repeatsAreSound looks at what a reply repeats unread: the URIs of From and To, and
// the lower hops. sipgo may pass a fault there in the request and yet find it in the
// reply, where line ends are CRLF and the top hop has a parameter.
func repeatsAreSound(m *parse.Message) bool {
	var e parse.Envelope
	if e.Scan(m) != nil || new(parse.URI).Scan(e.From.URI) != nil || new(parse.URI).Scan(e.To.URI) != nil {
		return false
	}
	for value := range m.Values(parse.Via) {
		for len(value) > 0 {
			rest, err := new(parse.ViaValue).Scan(value)
			if err != nil {
				return false
			}
			value = rest
		}
	}
	return true
}
