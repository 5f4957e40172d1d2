package bench

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/internal/explain"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/internal/node"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
)

// replayed is the far end of a connection in memory. It delivers one stream again and again, and
// counts the responses that have the expected line, so no generator takes a core.
type replayed struct {
	stream   []byte
	at, left int
	line     []byte
	tail     []byte // of the last write, where a line may have begun
	right    int
}

func (c *replayed) Read(p []byte) (int, error) {
	if c.left == 0 {
		return 0, io.EOF
	}
	n := copy(p, c.stream[c.at:])
	if c.at += n; c.at == len(c.stream) {
		c.at, c.left = 0, c.left-1
	}
	return n, nil
}

func (c *replayed) Write(p []byte) (int, error) {
	c.tail = append(c.tail, p[:min(len(p), len(c.line)-1)]...)
	c.right += bytes.Count(c.tail, c.line) + bytes.Count(p, c.line)
	c.tail = append(c.tail[:0], p[max(len(p)-len(c.line)+1, 0):]...)
	return len(p), nil
}

// labState returns a node's state in this process, with the numbered users logged on.
func labState(users int) (*rules.State, error) {
	site, err := lab.WriteTemporary()
	if err != nil {
		return nil, err
	}
	defer site.Remove()
	if err := load.AddUsers(site, users); err != nil {
		return nil, err
	}
	setup := node.Load(site.Path(lab.ConfigFile))
	if err := setup.Problems.Err(); err != nil {
		return nil, err
	}
	state := setup.NewState()
	registrar := explain.New(state, "")
	for _, request := range load.LogOns(site, users) {
		if result, _ := registrar.Judge(context.Background(), explain.Input{Data: request, Time: time.Now()}); !result.Admitted {
			return nil, errors.New(result.Reason)
		}
	}
	return state, nil
}

const streamRequests = 1000

// replayRate returns the refusals for each second on the clock.
func replayRate(state *rules.State, shards int, work load.Work, rounds int) (float64, error) {
	stream, err := work.Stream(streamRequests)
	if err != nil {
		return 0, err
	}
	p, err := pipeline.New(pipeline.Config{State: state, Shards: shards, Trusted: []netip.Prefix{netip.PrefixFrom(loopback, 32)}})
	if err != nil {
		return 0, err
	}
	defer p.Close()
	// A line that begins with a rare byte is quickly counted.
	peer := &replayed{stream: stream, left: rounds, line: fmt.Appendf(nil, `"%d `, work.Warning)}
	conn, start := lab.NewConn(peer, peer), time.Now()
	p.Serve(conn)
	if conn.Wait(); peer.right != rounds*streamRequests {
		return 0, fmt.Errorf("%d of %d requests have got their warning", peer.right, rounds*streamRequests)
	}
	return float64(peer.right) / time.Since(start).Seconds(), nil
}

// compareShards must run while this process may use two cores.
func compareShards(m method, out io.Writer) error {
	state, err := labState(defaultUsers)
	if err != nil {
		return err
	}
	for _, work := range []load.Work{load.Unknown(), load.NotListed(defaultUsers)} {
		var ratios, ceilings []float64
		for range 3 * m.runs {
			rounds := max(int(m.duration/(5*time.Millisecond)), 1)
			one, err := replayRate(state, 1, work, rounds)
			two, failure := replayRate(state, 2, work, rounds)
			// Two pipelines that share nothing show what the second core is worth.
			var apart errgroup.Group
			var rates [2]float64
			for i := range rates {
				apart.Go(func() (err error) {
					rates[i], err = replayRate(state, 1, work, rounds)
					return err
				})
			}
			if err := errors.Join(err, failure, apart.Wait()); err != nil {
				return err
			}
			ratios, ceilings = append(ratios, two/one), append(ceilings, (rates[0]+rates[1])/one)
		}
		fmt.Fprintf(out, "Two shards against one, for %d on one stream in this process: %.2fx (two separate pipelines: %.2fx)\n", work.Warning, median(ratios), median(ceilings))
	}
	return nil
}
