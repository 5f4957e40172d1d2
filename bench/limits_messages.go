package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/internal/cli"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// shape is a request that grows in one way, up to a limit of the node.
type shape struct {
	what  string
	limit int
	with  func(n int) lab.Request
}

func shapes() []shape {
	call := lab.Call(lab.Officer, "first-to-answer", lab.Driver)
	return []shape{
		{"header fields", 256, func(n int) lab.Request {
			return call.Add(slices.Repeat([]string{"Supported: timer"}, n-len(call.Headers)-2)...)
		}},
		{"body parts", 64, func(n int) lab.Request {
			grown := call
			grown.Parts = slices.Concat(call.Parts, slices.Repeat([]lab.Part{{Type: "text/plain", Content: "x"}}, n-len(call.Parts)))
			return grown
		}},
		{"list entries", 256, func(n int) lab.Request {
			var entries strings.Builder
			for i := range n - 1 {
				fmt.Fprintf(&entries, `<entry uri="sip:%x@b"/>`, i)
			}
			return call.Edit("</list>", entries.String()+"</list>")
		}},
		{"bytes of XML", 60_000, func(n int) lab.Request { return call.WithParams(strings.Repeat(`<a b="c">d</a>`, n/14)) }},
	}
}

func nestedShapes() []shape {
	call := lab.Call(lab.Officer, "first-to-answer", lab.Driver)
	return []shape{
		{"levels of XML", 32, func(n int) lab.Request {
			return call.WithParams(strings.Repeat("<a>", n-2) + strings.Repeat("</a>", n-2))
		}},
		{"levels of multipart", 4, func(n int) lab.Request {
			inner := lab.Part{Type: "text/plain", Content: "x"}
			for level := range n - 1 {
				inner = lab.Part{Type: fmt.Sprintf("multipart/mixed;boundary=%dx", level), Content: fmt.Sprintf("--%dx\r\nContent-Type: %s\r\n\r\n%s\r\n--%[1]dx--", level, inner.Type, inner.Content)}
			}
			return call.With(inner)
		}},
	}
}

// oversize sends each request at its limit, and at ten times that from many peers at once.
func (t *trial) oversize(context.Context) error {
	for _, s := range append(shapes(), nestedShapes()...) {
		status, beyond := 400, s.with(10*s.limit)
		if len(beyond.Bytes()) > 65535 {
			status = 513
		}
		var peers errgroup.Group
		peers.SetLimit(50)
		for range 500 {
			peers.Go(func() error { return t.expect(beyond, status) })
		}
		if err := cmp.Or(peers.Wait(), t.expect(s.with(s.limit), 403)); err != nil {
			return fmt.Errorf("%s: %w", s.what, err)
		}
		fmt.Fprintf(t.out, "%s %s, 500 times: %d\n", cli.Thousands(10*s.limit), s.what, status)
	}
	return t.expect(lab.Call(lab.Officer, "private", lab.Driver).Edit("<mcpttinfo", `<!DOCTYPE a [<!ENTITY b "c">]><mcpttinfo`), 400)
}

// maxGrowth is what one more item may cost near the limit, against one more in a
// request of a quarter the size. Linear time gives 1, and quadratic time 4.
const maxGrowth = 2

// measureGrowth times the scan and the checks, in this process.
func measureGrowth(out io.Writer) error {
	state, err := labState(0)
	if err != nil {
		return err
	}
	var m parse.Message
	var r rules.Request
	judge := func(data []byte) func() error {
		return func() error {
			r.Reset(&m, m.Scan(data, parse.Limits{}), state, 1)
			if r.Assume(lab.Officer.ID()); r.Decide().Warning != tables.NoCalleeAllowed {
				return errors.New(r.Reason())
			}
			return nil
		}
	}
	for _, s := range shapes() {
		// Differences leave out the cost of the rest of the request.
		var times [4]float64
		for range 50 {
			for i := range times {
				taken := timeEach(20, judge(s.with(s.limit/8<<i).Bytes()))
				times[i] = min(cmp.Or(times[i], taken), taken)
			}
		}
		growth := (times[3] - times[2]) / 4 / (times[1] - times[0])
		fmt.Fprintf(out, "%s %s take %.0f µs, and each one more costs %.1fx what it does at a quarter\n", cli.Thousands(s.limit), s.what, times[3]/1000, growth)
		if growth > maxGrowth {
			err = errors.Join(err, fmt.Errorf("time grows faster than the %s", s.what))
		}
	}
	return err
}
