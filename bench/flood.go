package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/internal/cli"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

const minConnected = 0.999

func flood(ctx context.Context, a *arena, duration time.Duration, out io.Writer) (err error) {
	for _, network := range []transport.Network{transport.UDP, transport.TCP} {
		err = errors.Join(err, floodOver(ctx, a, network, duration, out))
	}
	return err
}

// floodOver floods from eight ports. Over UDP the calls then share the node's sockets
// with it. Over TCP they have a connection of their own, and share the shards.
func floodOver(ctx context.Context, a *arena, network transport.Network, duration time.Duration, out io.Writer) error {
	calls, err := a.between(network)
	if err != nil {
		return err
	}
	n, err := a.startForCalls(ctx, calls, 0)
	if err != nil {
		return err
	}
	defer n.stop()
	// Datagrams are sent whether or not they are answered. A stream has its own brake.
	options := load.Options{Target: n.endpoint(network), Work: load.Unknown(), Duration: time.Hour, Connections: 8, Window: 2048, Timeout: 10 * time.Second}
	if network == transport.UDP {
		options.Rate, options.Timeout = 1e8, time.Millisecond
	}
	flooding, stop := context.WithCancel(ctx)
	defer stop()
	var group errgroup.Group
	var sent *load.Result
	group.Go(func() (err error) {
		sent, err = load.Run(flooding, options)
		return err
	})
	delays, tried := calls.Attempt(ctx, 200, duration)
	stop()
	if err := group.Wait(); err != nil {
		return n.blame(err)
	}
	answered := float64(sent.Right + sent.Late)
	if err := sent.Err(); err != nil && (network == transport.TCP || sent.Wrong > 0 || answered == 0) {
		return n.blame(err)
	}
	metrics, err := n.gauges(ctx)
	if slices.Sort(delays); err != nil || len(delays) == 0 {
		return n.blame(cmp.Or(err, errors.New("no call has connected")))
	}
	fmt.Fprintf(out, "Over %s, under %s INVITEs a second (%s refused; %s datagrams dropped in all): %s of %s calls connected, median %.1f ms, p99 %.1f ms\n",
		network, cli.Thousands(float64(sent.Sent)/sent.Elapsed.Seconds()), cli.Thousands(answered/sent.Elapsed.Seconds()),
		cli.Thousands(metrics[`tocsin_drops_total{cause="kernel"}`]),
		cli.Thousands(len(delays)), cli.Thousands(tried), delays[len(delays)/2].Seconds()*1000, delays[len(delays)*99/100].Seconds()*1000)
	if float64(len(delays)) < minConnected*float64(tried) {
		return fmt.Errorf("over %s, fewer than %g%% of the calls have connected", network, 100*minConnected)
	}
	return nil
}
