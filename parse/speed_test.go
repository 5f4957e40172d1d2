package parse_test

import (
	"net/netip"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/siptest"
	"github.com/tocsin-mcx/tocsin/parse"
)

// reader runs every scanner over a message, as a request's checks might.
type reader struct {
	message  parse.Message
	envelope parse.Envelope
	body     parse.Body
	xml      parse.XML
	source   parse.Source
	scratch  []byte
}

// readAll returns how many of the scanners found what they looked for.
func (r *reader) readAll(data []byte) (found int) {
	count := func(ok bool) {
		if ok {
			found++
		}
	}
	var (
		stream  parse.Stream
		uri     parse.URI
		media   parse.Media
		warning parse.WarningValue
	)
	n, _ := stream.Scan(&r.message, data, parse.Limits{})
	count(n > 0)
	count(r.message.Scan(data, parse.Limits{}) == nil)
	count(r.envelope.Scan(&r.message) == nil)
	count(uri.Scan(r.message.RequestURI()) == nil)
	r.scratch = uri.AppendIdentity(r.scratch[:0])
	r.source.Set(netip.AddrPortFrom(netip.IPv6Loopback(), uint16(len(data))))
	r.scratch = r.envelope.Via.AppendReceived(r.scratch, &r.source)
	r.scratch = parse.AppendUnfolded(r.scratch, r.message.First(parse.Contact))
	for item := range parse.List(r.message.First(parse.Contact)) {
		count(len(item) > 0)
	}
	count(r.body.Scan(&r.message, parse.Limits{}) == nil)
	sdp, _, _ := r.body.Find("application/sdp")
	_, err := media.Scan(sdp)
	count(err == nil && media.HasCodec("amr-wb", 16000))
	info, _, _ := r.body.Find("application/vnd.3gpp.mcptt-info+xml")
	for r.xml.Reset(info, parse.Limits{}); r.xml.Next(); {
		if r.xml.Depth() == 3 {
			r.scratch, _ = r.xml.AppendAttr(r.scratch, "type")
			r.scratch, _ = r.xml.AppendText(r.scratch)
		}
	}
	count(r.xml.Err() == nil)
	r.scratch = parse.AppendWarning(r.scratch[:0], "h", 141, "text")
	_, err = warning.Scan(r.scratch)
	count(err == nil)
	return found
}

func TestScannersDoNotAllocate(t *testing.T) {
	var r reader
	invite := lab.Invite(1, 1)
	if found := r.readAll(invite); found != 9 {
		t.Fatalf("%d scanners succeeded, want 9", found)
	}
	siptest.NoAllocations(t, func() { r.readAll(invite) })

	// Failing must be free as well: damage each byte in turn.
	siptest.NoAllocations(t, func() {
		for i, c := range invite {
			invite[i] = '"'
			r.readAll(invite)
			invite[i] = c
		}
	})
}

func BenchmarkScan(b *testing.B) {
	invite := lab.Invite(1, 1)
	var m parse.Message
	for b.Loop() {
		if err := m.Scan(invite, parse.Limits{}); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkScanWithSipgo(b *testing.B) {
	invite, parser := lab.Invite(1, 1), sip.NewParser()
	for b.Loop() {
		if _, err := parser.ParseSIP(invite); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkEveryScanner(b *testing.B) {
	invite := lab.Invite(1, 1)
	var r reader
	for b.Loop() {
		r.readAll(invite)
	}
}
