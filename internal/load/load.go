// Package load sends INVITEs at a SIP server, checks every response and
// acknowledges it.
//
// In a closed loop it keeps a number of requests in flight, and so finds the
// server's capacity. At a fixed rate it counts latency from the time at which a
// request was due, so that a stall shows in every request that it delayed.
package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	hdrhistogram "github.com/HdrHistogram/hdrhistogram-go"

	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// Options describes a run. It ends by Duration or Requests, whichever comes first.
type Options struct {
	Target transport.Endpoint
	Work   Work

	Duration    time.Duration
	Requests    int           // 0 for no bound
	Connections int           // sockets; default 1
	Window      int           // in flight on each, in a closed loop; default 256
	Rate        float64       // requests a second over all; 0 for a closed loop
	Backlog     int           // in flight on each, at a fixed rate; 0 for no bound
	Timeout     time.Duration // after which a request is lost; default 2 s

	// Progress, if set, is called a few times a second.
	Progress func(Counts)
}

// Counts is what has become of the requests so far.
type Counts struct {
	Elapsed time.Duration
	Sent    int
	Right   int
	Wrong   int
	Lost    int
	Late    int // responses to a request that was answered or lost before
}

// Rate returns the right responses a second.
func (c Counts) Rate() float64 { return float64(c.Right) / c.Elapsed.Seconds() }

// Result is the outcome of a run.
type Result struct {
	Counts
	// FirstWrong says what was wrong with the first wrong response.
	FirstWrong error
	latency    *hdrhistogram.Histogram // in microseconds
}

// Latency returns a percentile, from 0 to 100, of the right responses' latency.
func (r *Result) Latency(percentile float64) time.Duration {
	return time.Duration(r.latency.ValueAtPercentile(percentile)) * time.Microsecond
}

// Err returns an error unless every request got its right response.
func (r *Result) Err() error {
	switch {
	case r.Wrong > 0:
		return fmt.Errorf("%d responses were wrong; in the first, %w", r.Wrong, r.FirstWrong)
	case r.Lost > 0 || r.Right == 0:
		return fmt.Errorf("%d of %d requests got no response", r.Lost, r.Sent)
	}
	return nil
}

func newHistogram() *hdrhistogram.Histogram { return hdrhistogram.New(1, time.Hour.Microseconds(), 3) }

// Run makes a run. When ctx ends it stops sending, and returns what it has.
func Run(ctx context.Context, o Options) (*Result, error) {
	o.Connections, o.Window, o.Timeout = cmp.Or(o.Connections, 1), cmp.Or(o.Window, 256), cmp.Or(o.Timeout, 2*time.Second)
	if o.Duration <= 0 || min(o.Requests, o.Connections, o.Window) < 0 || o.Rate < 0 {
		return nil, errors.New("the duration must be positive, and no count negative")
	}
	all, err := o.Work.compileAll(o.Target.Network)
	if err != nil {
		return nil, err
	}
	// A random start keeps the identifiers fresh from run to run.
	firstSerial := rand.Uint64N(5_000_000_000)
	flows := make([]*flow, o.Connections)
	for i := range flows {
		link, err := dial(ctx, o.Target, o.Timeout)
		if err != nil {
			return nil, err
		}
		defer link.close()
		flows[i] = newFlow(&o, all, link, i, firstSerial)
	}

	start, errs := time.Now(), make([]error, len(flows))
	var running sync.WaitGroup
	for i, f := range flows {
		running.Go(func() { errs[i] = f.run(ctx, start) })
	}
	stop := reportProgress(o.Progress, flows, start)
	running.Wait()
	stop()

	result := &Result{Counts: sum(flows, start), latency: newHistogram()}
	for _, f := range flows {
		result.latency.Merge(f.latency)
		result.FirstWrong = cmp.Or(result.FirstWrong, f.firstWrong)
	}
	return result, cmp.Or(errs...)
}

func sum(flows []*flow, start time.Time) Counts {
	total := Counts{Elapsed: time.Since(start)}
	for _, f := range flows {
		f.mu.Lock()
		c := f.counts
		f.mu.Unlock()
		total.Sent, total.Right, total.Wrong = total.Sent+c.Sent, total.Right+c.Right, total.Wrong+c.Wrong
		total.Lost, total.Late = total.Lost+c.Lost, total.Late+c.Late
	}
	return total
}

func reportProgress(report func(Counts), flows []*flow, start time.Time) (stop func()) {
	if report == nil {
		return func() {}
	}
	done := make(chan struct{})
	var reporter sync.WaitGroup
	reporter.Go(func() {
		ticker := time.NewTicker(250 * time.Millisecond)
		defer ticker.Stop()
		for {
			select {
			case <-done:
				return
			case <-ticker.C:
				report(sum(flows, start))
			}
		}
	})
	return func() {
		close(done)
		reporter.Wait()
	}
}
