package bench

import (
	"context"
	"fmt"
	"io"

	"github.com/tocsin-mcx/tocsin/internal/cli"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// compareLatency loads both servers at half of the highest rate that Kamailio reaches.
func compareLatency(ctx context.Context, tocsin, kamailio *process, m method, out io.Writer) error {
	for _, network := range []transport.Network{transport.UDP, transport.TCP} {
		run := func(p *process, rate float64) (*load.Result, error) {
			result, err := load.Run(ctx, load.Options{Target: p.endpoint(network), Work: load.Unknown(), Duration: m.duration, Rate: rate})
			if err == nil {
				err = tolerate(result)
			}
			if err != nil {
				return nil, p.blame(err)
			}
			return result, nil
		}
		highest := 0.0
		for range m.runs {
			result, err := run(kamailio, 0)
			if err != nil {
				return err
			}
			highest = max(highest, result.Rate())
		}
		tails := map[*process][]float64{}
		for range m.runs {
			for _, p := range []*process{tocsin, kamailio} {
				result, err := run(p, highest/2)
				if err != nil {
					return err
				}
				// A lost request counts as slower than any that was answered.
				percentile := min(99*float64(result.Sent)/float64(result.Right), 100)
				tails[p] = append(tails[p], result.Latency(percentile).Seconds()*1000)
			}
		}
		ours, theirs := median(tails[tocsin]), median(tails[kamailio])
		fmt.Fprintf(out, "p99 latency of 141 over %s at %s a second: %.2f ms against Kamailio's %.2f ms, %.2fx\n", network, cli.Thousands(highest/2), ours, theirs, ours/theirs)
	}
	return nil
}
