package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/cli"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func callsCommand() *cobra.Command {
	var runs, calls, standing int
	var tocsin string
	command := &cobra.Command{
		Use:   "calls",
		Short: "Measure complete calls against Kamailio's stateful relay, and the memory of a standing call",
		Long: "Measure complete private calls for each second of processor time, beside Kamailio's\n" +
			"stateful relay of the same messages, and the memory of a standing call. It needs\nLinux, Kamailio and an idle machine.",
		Example: "  go run ./cmd/tocsin-bench calls",
		Args:    cobra.NoArgs,
		RunE: func(c *cobra.Command, _ []string) error {
			if min(runs, calls, standing) < 1 {
				return cli.Usagef("--runs, --calls and --standing must be positive")
			}
			a, err := newArena(c.Context(), tocsin)
			if err != nil {
				return err
			}
			defer a.close()
			for _, network := range []transport.Network{transport.UDP, transport.TCP} {
				if err := a.measureCalls(c.Context(), network, runs, calls, c.OutOrStdout()); err != nil {
					return fmt.Errorf("calls over %s: %w", network, err)
				}
			}
			return a.measureStanding(c.Context(), standing, c.OutOrStdout())
		},
	}
	command.Flags().IntVar(&runs, "runs", 5, runsHelp)
	command.Flags().IntVar(&calls, "calls", 3000, "calls in one run")
	command.Flags().IntVar(&standing, "standing", 20_000, "calls that stand at once")
	command.Flags().StringVar(&tocsin, "tocsin", "", tocsinHelp)
	return command
}

// between returns the cores for the two sides of a server.
func (a *arena) between(network transport.Network) (calls load.Calls, err error) {
	for _, core := range []**lab.Core{&calls.Callers, &calls.Callees} {
		if *core, err = lab.ListenCore(network); err != nil {
			return calls, err
		}
		if a.cores = append(a.cores, *core); network == transport.UDP {
			(*core).RefuseTCP()
		}
	}
	return calls, nil
}

// startForCalls adds lines to the configuration. Every user is logged on.
func (a *arena) startForCalls(ctx context.Context, calls load.Calls, users int, lines ...string) (*tocsinNode, error) {
	n, err := a.newNode(users)
	if err != nil {
		return nil, err
	}
	if err := n.site.Edit(lab.ConfigFile, lab.NextHop, calls.Callees.URI(), "\nadmin:", "\n"+strings.Join(lines, "\n")+"\nadmin:"); err != nil {
		return nil, err
	}
	if err := a.serve(ctx, n); err != nil {
		return nil, err
	}
	calls.Callers.Proxy = n.endpoint(transport.TCP).Addr
	return n, load.LogOnAll(n.site, n.endpoint(transport.TCP), users)
}

// rate returns how often work counts something for each second of p's processor time.
func (p *process) rate(count int, work func(int) error) (float64, error) {
	before, err := processorTime(p.command.Process.Pid)
	if err := errors.Join(err, work(count)); err != nil {
		return 0, p.blame(err)
	}
	after, err := processorTime(p.command.Process.Pid)
	return float64(count) / (after - before).Seconds(), err
}

func (a *arena) measureCalls(ctx context.Context, network transport.Network, runs, count int, out io.Writer) error {
	calls, err := a.between(network)
	if err != nil {
		return err
	}
	tocsin, err := a.startForCalls(ctx, calls, 0)
	if err != nil {
		return err
	}
	defer tocsin.stop()
	return a.againstRelay(ctx, tocsin.process, calls, runs, count, calls.Make, "Calls", out)
}

// againstRelay runs work through Tocsin and through Kamailio's relay in turn.
func (a *arena) againstRelay(ctx context.Context, tocsin *process, calls load.Calls, runs, count int, work func(int) error, what string, out io.Writer) error {
	network := calls.Callers.Network
	relay, err := a.startRelay(ctx, calls.Callees.URI())
	if err != nil {
		return err
	}
	defer relay.stop()
	rates := map[*process][]float64{}
	for range runs {
		for _, p := range []*process{tocsin, relay} {
			calls.Callers.Proxy = p.endpoint(network).Addr
			rate, err := p.rate(count, work)
			if err != nil {
				return err
			}
			rates[p] = append(rates[p], rate)
		}
	}
	ours, theirs := median(rates[tocsin]), median(rates[relay])
	_, err = fmt.Fprintf(out, "%s for each second of processor time over %s: Tocsin %s, Kamailio %s, ratio %.2f\n",
		what, network, cli.Thousands(ours), cli.Thousands(theirs), ours/theirs)
	return err
}

func (a *arena) measureStanding(ctx context.Context, count int, out io.Writer) error {
	calls, err := a.between(transport.TCP)
	if err != nil {
		return err
	}
	tocsin, err := a.startForCalls(ctx, calls, 0)
	if err != nil {
		return err
	}
	before, err := tocsin.memory()
	calls.Stand = true
	if err := errors.Join(err, calls.Make(count)); err != nil {
		return tocsin.blame(err)
	}
	time.Sleep(100 * time.Millisecond) // the last ACKs
	after, err := tocsin.memory()
	fmt.Fprintf(out, "Resident memory for each of %s standing calls: %.1f KiB\n", cli.Thousands(count), (after-before)/float64(count)/1024)
	return err
}
