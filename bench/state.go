package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/cli"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func stateCommand() *cobra.Command {
	var m method
	var bindings int
	command := &cobra.Command{
		Use:   "state",
		Short: "Measure what bindings and profiles cost, and how fast they are made",
		Long: "Measure the memory and start-up time of bindings and profiles, the refusal rate with\n" +
			"many bindings, the rate of durable log-ons, and the delay between two nodes on one\nRedis. It needs Linux and an idle machine.",
		Example: "  go run ./cmd/tocsin-bench state",
		Args:    cobra.NoArgs,
		RunE: func(c *cobra.Command, _ []string) error {
			if bindings < 1000 {
				return cli.Usagef("--bindings must be 1000 or more")
			}
			a, err := newArena(c.Context(), m.tocsin)
			if err != nil {
				return err
			}
			defer a.close()
			for _, measure := range []func(context.Context, method, int, io.Writer) error{
				a.measureBindings, a.measureProfiles, a.measureLogOns, a.measureDelay,
			} {
				if err := measure(c.Context(), m, bindings, c.OutOrStdout()); err != nil {
					return err
				}
			}
			return nil
		},
	}
	m.addFlags(command, 5, time.Second)
	command.Flags().IntVar(&bindings, "bindings", 1_000_000, "the larger number of bindings; a tenth of it is that of profiles")
	return command
}

func (p *process) memory() (float64, error) { return residentMemory(p.command.Process.Pid) }

func printGrowth(out io.Writer, what string, n int, small, large *process) error {
	less, err := small.memory()
	more, failure := large.memory()
	fmt.Fprintf(out, "Ten times the %s (%s): %.1fx the start-up time (%.1f s), %.1fx the memory (%.0f MB)\n",
		what, cli.Thousands(n), large.startUp.Seconds()/small.startUp.Seconds(), large.startUp.Seconds(), more/less, more/1e6)
	return errors.Join(err, failure)
}

func (a *arena) measureBindings(ctx context.Context, m method, n int, out io.Writer) error {
	model, err := a.modelRecord(ctx)
	if err != nil {
		return err
	}
	var none, few, tenth, all *tocsinNode
	for _, c := range []struct {
		node            **tocsinNode
		users, bindings int
	}{{&none, n, 0}, {&few, 1000, 1000}, {&tenth, n / 10, n / 10}, {&all, n, n}} {
		if *c.node, err = a.startCrowd(ctx, model, c.users, c.bindings); err != nil {
			return err
		}
		defer (*c.node).stop()
	}
	if err := printGrowth(out, "bindings", n, tenth.process, all.process); err != nil {
		return err
	}
	without, err := none.memory()
	with, failure := all.memory()
	if err := errors.Join(err, failure); err != nil {
		return err
	}
	fmt.Fprintf(out, "Resident memory for each binding: %.0f bytes\n", (with-without)/float64(n))

	for _, network := range []transport.Network{transport.UDP, transport.TCP} {
		var ratios []float64
		for range m.runs {
			base, err := refusalRate(ctx, few.process, network, load.Unknown(), m.duration)
			crowded, failure := refusalRate(ctx, all.process, network, load.Unknown(), m.duration)
			if err := errors.Join(err, failure); err != nil {
				return err
			}
			ratios = append(ratios, crowded/base)
		}
		fmt.Fprintf(out, "141 over %s with %s bindings: %.0f%% of its rate with 1,000\n", network, cli.Thousands(n), 100*median(ratios))
	}
	return nil
}

func (a *arena) measureProfiles(ctx context.Context, _ method, bindings int, out io.Writer) error {
	var nodes []*process
	for _, users := range []int{bindings / 100, bindings / 10} {
		n, err := a.newNode(users)
		if err != nil {
			return err
		}
		if err := a.serve(ctx, n); err != nil {
			return err
		}
		defer n.stop()
		nodes = append(nodes, n.process)
	}
	return printGrowth(out, "profiles", bindings/10, nodes[0], nodes[1])
}
