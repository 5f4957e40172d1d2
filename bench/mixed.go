package bench

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/cli"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

const mixedUsers, mixedConnections, mixedWindow = 100_000, 64, 32

func mixedCommand() *cobra.Command {
	var m method
	var users int
	var seed uint64
	command := &cobra.Command{
		Use:   "mixed",
		Short: "Measure every refusal at once, in sizes and spellings that are new for each run",
		Long: "Measure the refusals for each second of processor time under a mix of every warning\n" +
			"of the lab, with random header orders, spellings and sizes, over 64 connections.",
		Example: "  go run ./cmd/tocsin-bench mixed",
		Args:    cobra.NoArgs,
		RunE: func(c *cobra.Command, _ []string) error {
			a, err := newArena(c.Context(), m.tocsin)
			if err != nil {
				return err
			}
			defer a.close()
			n, err := a.startTocsin(c.Context(), users)
			if err != nil {
				return err
			}
			for _, network := range []transport.Network{transport.UDP, transport.TCP} {
				var mixed, plain []float64
				for range m.runs {
					drawn := cmp.Or(seed, rand.Uint64())
					rate, err := n.measure(c.Context(), spread(network, load.Mixed(users, drawn), m.duration))
					base, failure := n.measure(c.Context(), spread(network, load.Unknown(), m.duration))
					if err := errors.Join(err, failure); err != nil {
						return fmt.Errorf("with --seed %d: %w", drawn, err)
					}
					mixed, plain = append(mixed, rate), append(plain, base)
				}
				fmt.Fprintf(c.OutOrStdout(), "Mixed refusals over %s: %s for each second of processor time, ratio %.2f to 141 alone\n",
					network, cli.Thousands(median(mixed)), median(mixed)/median(plain))
			}
			return nil
		},
	}
	m.addFlags(command, 5, 2*time.Second)
	command.Flags().IntVar(&users, "users", mixedUsers, "callers who are logged on")
	command.Flags().Uint64Var(&seed, "seed", 0, "repeat the mix of a run that has failed")
	return command
}

// spread returns a load over many connections. Over UDP they share the server's one
// buffer, so each has fewer requests in flight.
func spread(network transport.Network, work load.Work, duration time.Duration) load.Options {
	o := load.Options{Target: transport.Endpoint{Network: network}, Work: work, Duration: duration, Connections: mixedConnections, Window: mixedWindow}
	if network == transport.UDP {
		o.Window = 256 / mixedConnections
	}
	return o
}
