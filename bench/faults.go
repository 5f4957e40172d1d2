package bench

import (
	"context"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func faultsCommand() *cobra.Command {
	root := &cobra.Command{Use: "faults", Short: "Try to break a node of this program's own, on loopback"}
	for _, c := range []struct {
		name, short string
		duration    time.Duration
		run         func(context.Context, *arena, time.Duration, io.Writer) error
	}{
		{"soak", "Run refusals, log-ons, calls and reloads together, and watch memory and goroutines", 20 * time.Minute, soak},
		{"flood", "Make calls under the fastest flood of refusals that this program can send", 20 * time.Second, flood},
		{"limits", "Hold connections open, and exceed each limit tenfold, under a memory cap", 10 * time.Second, exceedLimits},
		{"failover", "Kill Redis, and then one of two nodes, under load", 3 * time.Second, failover},
	} {
		var m method
		command := &cobra.Command{
			Use: c.name, Short: c.short, Example: "  go run ./cmd/tocsin-bench faults " + c.name, Args: cobra.NoArgs,
			RunE: func(command *cobra.Command, _ []string) error {
				a, err := newUnpinnedArena(command.Context(), m.tocsin)
				if err != nil {
					return err
				}
				defer a.close()
				return c.run(command.Context(), a, m.duration, command.OutOrStdout())
			},
		}
		m.addFlags(command, 1, c.duration)
		root.AddCommand(command)
	}
	return root
}

// gauges returns the node's metrics, by name with any labels.
func (n *tocsinNode) gauges(ctx context.Context) (map[string]float64, error) {
	text, err := n.admin(ctx, http.MethodGet, "/metrics")
	values := map[string]float64{}
	for line := range strings.Lines(string(text)) {
		if name, value, ok := strings.Cut(strings.TrimSpace(line), " "); ok && name != "#" {
			values[name], _ = strconv.ParseFloat(value, 64)
		}
	}
	return values, err
}

// repeat calls f at intervals, until it fails or ctx ends.
func repeat(ctx context.Context, interval time.Duration, f func() error) error {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for ctx.Err() == nil {
		if err := f(); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
		case <-ticker.C:
		}
	}
	return nil
}

// steadily sends work at a rate until ctx ends. Every request must get its right
// response. The backlog keeps a pause of the machine from overflowing a socket.
func (p *process) steadily(ctx context.Context, network transport.Network, work load.Work, rate float64, right *atomic.Int64) error {
	result, err := load.Run(ctx, load.Options{Target: p.endpoint(network), Work: work, Rate: rate, Connections: 4, Backlog: 32, Duration: 24 * time.Hour, Timeout: 30 * time.Second})
	if err != nil {
		return err
	}
	right.Add(int64(result.Right))
	return result.Err()
}

// pause sleeps, unless ctx ends first.
func pause(ctx context.Context, duration time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(duration):
	}
}
