package explain_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/capture/capturetest"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/parse"
)

// trace is a capture between a core and a node.
type trace struct {
	*capturetest.File
	in, out *capturetest.Flow
}

func newTrace(start time.Time) *trace {
	return &trace{capturetest.NewFile(start), capturetest.NewFlow("127.0.0.1:5070", "127.0.0.1:5060"), capturetest.NewFlow("127.0.0.1:5060", "127.0.0.1:5070")}
}

func (c *trace) exchange(r lab.Request, status int, headers ...string) {
	var m lab.Message
	_ = m.Scan(r.Bytes(), parse.Limits{})
	c.Add(c.in.UDP(r.Bytes())...).Add(c.out.UDP(m.Reply(status).Add(headers...).Bytes())...)
}

func warning(code int) string { return fmt.Sprintf(`Warning: 399 as.example "%d some text"`, code) }

func TestReplayAtCaptureTime(t *testing.T) {
	site, start := nodetest.NewSite(t), time.Date(2020, 1, 1, 12, 0, 0, 0, time.UTC)
	token, err := site.Signer.Sign(lab.Policy, lab.Trainee.ID(), start.Add(time.Hour))
	nodetest.Must(t, err)
	c, call := newTrace(start), func() lab.Request { return lab.Call(lab.Trainee, "private", lab.Dispatcher) }
	c.exchange(call(), 404, warning(141))
	logOn := lab.Authorise(lab.Trainee, token).Set("Expires: 60")
	c.exchange(logOn, 200, "SIP-ETag: theirs")
	c.exchange(logOn, 200, "SIP-ETag: theirs")
	c.exchange(call(), 403, warning(107))
	c.Time = start.Add(50 * time.Second)
	c.exchange(lab.Publish(lab.Trainee, "poc-settings").Set("Expires: 60", "SIP-If-Match: theirs"), 200, "SIP-ETag: next")
	c.Time = start.Add(100 * time.Second)
	answered := call()
	c.exchange(answered, 200) // another node has let the trainee call
	c.exchange(answered.InTransaction("BYE").Set("To: <sip:a@b>;tag=1"), 200)
	c.exchange(call().To("sip:handset@192.0.2.9"), 486)
	c.Time = start.Add(200 * time.Second)
	c.exchange(call(), 404, warning(141))

	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	_, _ = w.Write(c.Pcapng())
	nodetest.Must(t, w.Close())
	results, tally := replay(t, site, "", zipped.Bytes())
	var got []string
	for pair := range slices.Chunk(results, 2) {
		got = append(got, fmt.Sprint(pair[0].Method, " ", pair[0].Status, "/", pair[0].Warning, " ", pair[1].Differs))
	}
	nodetest.Equal(t, got, []string{
		"INVITE 404/141 false", "PUBLISH 0/0 false", "PUBLISH 0/0 false", "INVITE 403/107 false", "PUBLISH 0/0 false",
		"INVITE 403/107 true", "BYE 0/0 false", "INVITE 404/0 false", "INVITE 404/141 false",
	})
	nodetest.Contains(t, results[4].Note, "a retransmission of x#3")
	nodetest.Contains(t, results[11].Text(), "x#12: 12:01:40.001 127.0.0.1:5060 > 127.0.0.1:5070 200", "DIFFERS this node's answer to x#11 is: 403")
	nodetest.Contains(t, results[16].Reason, "expired at 2020-01-01 12:01:50")
	nodetest.Equal(t, tally.Differences, 1)
	nodetest.Contains(t, strings.Join(strings.Fields(tally.String()), " "), "2 2 404/141 user unknown", "1 2 403/107 user not authorised to make private calls 1 2 sip:trainee@lab.example")
}

func TestRefusalByALaterFunctionIsNoDifference(t *testing.T) {
	site, c := nodetest.NewSite(t), newTrace(time.Now())
	for _, code := range []int{146, 107} {
		c.exchange(lab.Call(lab.Officer, "private", lab.Dispatcher), 403, warning(code))
	}
	results, _ := replay(t, site, lab.Officer.ID(), c.Pcap())
	nodetest.Equal(t, []bool{results[0].Admitted, results[1].Differs, results[3].Differs}, []bool{true, false, true})
}

func TestRetransmissionsAndBareRefusals(t *testing.T) {
	site, c := nodetest.NewSite(t), newTrace(time.Now())
	call := lab.Call(lab.Officer, "private", lab.Dispatcher)
	c.Add(c.in.UDP(call.Bytes())...)
	c.exchange(lab.Authorise(lab.Officer, site.Token(lab.Officer)), 403)
	c.exchange(call, 200)
	inDialog := call.Set("To: <sip:a@b>;tag=1", "CSeq: 2 INVITE")
	for range 3 {
		c.exchange(inDialog, 403, warning(149))
	}
	results, tally := replay(t, site, "", c.Pcap())
	nodetest.Equal(t, []bool{results[2].Differs, results[4].Differs}, []bool{true, false})
	nodetest.Contains(t, strings.Join(strings.Fields(tally.String()), " "), "1 0 403/149")
}
