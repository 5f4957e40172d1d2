package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/cli"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func compareCommand() *cobra.Command {
	var m method
	command := &cobra.Command{
		Use:   "compare",
		Short: "Run Tocsin, the I/O floor, Kamailio and a sipgo server in turn, and print the ratios",
		Long: "Run Tocsin, the I/O floor, Kamailio and a plain sipgo server in turn on loopback,\n" +
			"and print the refusals for each second of the server's processor time. It needs\n" +
			"Linux and an idle machine. Kamailio is left out if it is not installed.",
		Example: "  go run ./cmd/tocsin-bench compare",
		Args:    cobra.NoArgs,
		RunE: func(c *cobra.Command, _ []string) error {
			return compare(c.Context(), m, c.OutOrStdout(), c.ErrOrStderr())
		},
	}
	m.addFlags(command, 5, time.Second)
	return command
}

// contest is one kind of work, and what each server made of it.
type contest struct {
	work    load.Work
	network transport.Network
	servers []*process // Tocsin first
	rates   map[*process][]float64
}

func (c *contest) title() string { return fmt.Sprintf("%d over %s", c.work.Warning, c.network) }

func compare(ctx context.Context, m method, out, log io.Writer) error {
	a, err := newArena(ctx, m.tocsin)
	if err != nil {
		return err
	}
	defer a.close()
	contests, err := a.contests(ctx, log)
	if err != nil {
		return err
	}
	progress := cli.NewProgress(log)
	// Round 0 is short and does not count: it fills caches and pools.
	for round := range m.runs + 1 {
		for _, c := range contests {
			for _, p := range c.servers {
				progress.Printf("round %d of %d: %s, %s", round, m.runs, c.title(), p.name)
				if round == 0 {
					_, err = refusalRate(ctx, p, c.network, c.work, m.duration/10)
				} else {
					var rate float64
					rate, err = refusalRate(ctx, p, c.network, c.work, m.duration)
					c.rates[p] = append(c.rates[p], rate)
				}
				if err != nil {
					return fmt.Errorf("%s: %w", c.title(), err)
				}
			}
		}
	}
	progress.Clear()
	fmt.Fprintf(out, "Refusals for each second of server processor time, median of %d runs of %v\n\n", m.runs, m.duration)
	if err := printContests(out, contests); err != nil {
		return err
	}
	fmt.Fprintf(out, "\n%s\n", measureScan(m.runs))
	if servers := contests[len(contests)-1].servers; len(servers) == 2 {
		if err := compareLatency(ctx, servers[0], servers[1], m, out); err != nil {
			return err
		}
	}
	a.unpin()
	return compareShards(m, out)
}

func (a *arena) contests(ctx context.Context, log io.Writer) (contests []*contest, err error) {
	tocsin, err := a.startTocsin(ctx, defaultUsers)
	if err != nil {
		return nil, err
	}
	floor, err := a.startPeer(ctx, "I/O floor", "floor")
	if err != nil {
		return nil, err
	}
	sipgo, err := a.startPeer(ctx, "sipgo", "sipgo")
	if err != nil {
		return nil, err
	}
	both := []*process{tocsin.process}
	if kamailio, err := a.startKamailio(ctx, defaultUsers); errors.Is(err, errNoKamailio) {
		fmt.Fprintln(log, "Kamailio is not installed, and is left out.")
	} else if both = append(both, kamailio); err != nil {
		return nil, err
	}
	add := func(work load.Work, servers ...*process) {
		for _, network := range []transport.Network{transport.UDP, transport.TCP} {
			contests = append(contests, &contest{work: work, network: network, servers: servers, rates: map[*process][]float64{}})
		}
	}
	add(load.Unknown(), append(slices.Clone(both), sipgo, floor)...)
	add(load.NotListed(defaultUsers), both...)
	return contests, nil
}

func printContests(out io.Writer, contests []*contest) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "work\tserver\tmedian\tlowest\thighest\tTocsin's ratio\t")
	for _, c := range contests {
		for i, p := range c.servers {
			rates, title, ratio := c.rates[p], c.title(), ""
			if i > 0 {
				title, ratio = "", fmt.Sprintf("%.2fx", median(c.rates[c.servers[0]])/median(rates))
			}
			fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\t\n", title, p.name,
				cli.Thousands(median(rates)), cli.Thousands(slices.Min(rates)), cli.Thousands(slices.Max(rates)), ratio)
		}
	}
	return table.Flush()
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
