package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/internal/cli"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// soakSamples is how often a soak reloads the node, and weighs it.
const soakSamples = 120

func soak(ctx context.Context, a *arena, duration time.Duration, out io.Writer) error {
	calls, err := a.between(transport.UDP)
	if err != nil {
		return err
	}
	n, err := a.startForCalls(ctx, calls, defaultUsers, "media: {address: 127.0.0.1}")
	if err != nil {
		return err
	}
	running, stop := context.WithTimeout(ctx, duration)
	defer stop()
	group, running := errgroup.WithContext(running)
	var refused, loggedOn, called atomic.Int64
	group.Go(func() error { return n.steadily(running, transport.TCP, load.Mixed(defaultUsers, 1), 4000, &refused) })
	group.Go(func() error { return n.steadily(running, transport.UDP, load.Mixed(defaultUsers, 2), 1000, &refused) })
	group.Go(func() error {
		return repeat(running, 200*time.Millisecond, func() error {
			var requests [][]byte
			for range 20 {
				u := load.User(int(loggedOn.Add(1)) % defaultUsers)
				requests = append(requests, lab.Authorise(u, n.site.Token(u)).Bytes())
			}
			return load.SendAll(n.endpoint(transport.TCP), requests, len(requests))
		})
	})
	group.Go(func() error {
		return repeat(running, 200*time.Millisecond, func() error {
			called.Add(10)
			return calls.Make(10)
		})
	})
	var samples []map[string]float64
	group.Go(func() error {
		return repeat(running, max(duration/soakSamples, 100*time.Millisecond), func() error {
			change := fmt.Sprintf("# %d\nhost:", len(samples))
			_, reloading := n.admin(ctx, http.MethodPost, "/v1/reload")
			_, collecting := n.admin(ctx, http.MethodGet, "/debug/pprof/heap?gc=1")
			sample, err := n.gauges(ctx)
			samples = append(samples, sample)
			return errors.Join(reloading, collecting, err, n.site.Edit(lab.ConfigFile, "\nhost:", "\n"+change))
		})
	})
	if err := cmp.Or(group.Wait(), ctx.Err()); err != nil {
		if len(samples) > 0 {
			err = errors.Join(err, reportGrowth(samples, duration, out))
		}
		return n.blame(err)
	}
	fmt.Fprintf(out, "In %v, all right: %s refusals, %s log-ons, %s calls, %d reloads\n",
		duration, cli.Thousands(int(refused.Load())), cli.Thousands(int(loggedOn.Load())), cli.Thousands(int(called.Load())), len(samples))
	return reportGrowth(samples, duration, out)
}

// reportGrowth leaves out the first quarter, in which pools and timers fill.
func reportGrowth(samples []map[string]float64, duration time.Duration, out io.Writer) (err error) {
	const lingering = 32 * time.Second // of a transaction over UDP
	judged := duration/4 > lingering
	if !judged {
		fmt.Fprintf(out, "Growth is judged only in a run of more than %v\n", 4*lingering)
	}
	for _, metric := range []struct {
		name, title string
		unit, slack float64
	}{
		{"go_memstats_heap_alloc_bytes", "live heap, MiB", 1 << 20, 2}, {"process_resident_memory_bytes", "resident memory, MiB", 1 << 20, 16}, {"go_goroutines", "goroutines", 1, 50},
	} {
		var quarters [4]float64
		for q := range quarters {
			var values []float64
			for _, sample := range samples[q*len(samples)/4 : max((q+1)*len(samples)/4, q*len(samples)/4+1)] {
				if sample[metric.name] == 0 {
					return fmt.Errorf("the node does not report %s", metric.name)
				}
				values = append(values, sample[metric.name]/metric.unit)
			}
			quarters[q] = median(values)
		}
		fmt.Fprintf(out, "Median %s, by quarter: %.1f\n", metric.title, quarters)
		if judged && quarters[3] > 1.1*quarters[1]+metric.slack {
			err = errors.Join(err, fmt.Errorf("%s has grown", metric.title))
		}
	}
	return err
}
