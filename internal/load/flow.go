package load

import (
	"context"
	"fmt"
	"math"
	"sync"
	"time"

	hdrhistogram "github.com/HdrHistogram/hdrhistogram-go"

	"github.com/tocsin-mcx/tocsin/parse"
)

// flow is the traffic of one socket. Sending and receiving have a goroutine
// each, so that a full socket in one direction cannot block the other.
type flow struct {
	options *Options
	link    link
	checker checker
	index   int // among the flows
	quota   int // of requests
	serial  uint64
	start   time.Time
	wake    chan struct{}

	mu         sync.Mutex
	counts     Counts
	inFlight   map[uint64]time.Duration // when each was due, from start
	outbox     messages                 // the ACKs that are owed, then new INVITEs
	latency    *hdrhistogram.Histogram
	firstWrong error
	swept      time.Duration
}

func newFlow(o *Options, all scripts, l link, index int, firstSerial uint64) *flow {
	f := &flow{
		options: o, link: l, checker: checker{scripts: all}, index: index, quota: math.MaxInt, serial: firstSerial + uint64(index),
		wake: make(chan struct{}, 1), inFlight: make(map[uint64]time.Duration, o.Window), latency: newHistogram(),
	}
	if o.Requests > 0 {
		f.quota = (o.Requests + o.Connections - 1 - index) / o.Connections
	}
	return f
}

const (
	sweepPeriod = 50 * time.Millisecond
	// maxBurst bounds one write of a sender that has fallen behind its rate.
	maxBurst = 1024
)

func (f *flow) run(ctx context.Context, start time.Time) error {
	f.start = start
	failed := make(chan error, 1)
	var receiver sync.WaitGroup
	receiver.Go(func() { failed <- f.receive() })
	defer receiver.Wait()
	defer f.link.close()

	var out messages
	timer := time.NewTimer(sweepPeriod)
	defer timer.Stop()
	for {
		pause, finished := f.prepare(&out, ctx.Err() != nil)
		if len(out.ends) > 0 {
			if err := f.link.send(&out); err != nil {
				return err
			}
		}
		if finished {
			return nil
		}
		timer.Reset(pause)
		select {
		case <-f.wake:
		case <-timer.C:
		case err := <-failed:
			return fmt.Errorf("receiving from %s: %w", f.options.Target, err)
		}
	}
}

// prepare puts into out what is to be sent now, and says how long to pause.
func (f *flow) prepare(out *messages, cancelled bool) (pause time.Duration, finished bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	now := time.Since(f.start)
	f.sweep(now)

	pause, more := sweepPeriod, false
	for burst := 0; ; burst++ {
		due := f.due(now)
		if more = !cancelled && f.counts.Sent < f.quota && due < f.options.Duration; !more {
			break
		}
		if f.options.Rate > 0 && (due > now || burst == maxBurst) {
			pause = min(pause, due-now)
			break
		}
		if f.options.Rate == 0 && len(f.inFlight) >= f.options.Window || f.options.Backlog > 0 && len(f.inFlight) >= f.options.Backlog {
			break
		}
		f.outbox.add(f.checker.of(f.serial).appendInvite(f.outbox.data, f.serial))
		f.inFlight[f.serial] = due
		f.serial += uint64(f.options.Connections)
		f.counts.Sent++
	}
	out.reset()
	*out, f.outbox = f.outbox, *out
	return pause, !more && len(f.inFlight) == 0
}

// due returns when the next request should leave. The flows take turns.
func (f *flow) due(now time.Duration) time.Duration {
	if f.options.Rate == 0 {
		return now
	}
	return time.Duration(float64(f.counts.Sent*f.options.Connections+f.index) / f.options.Rate * float64(time.Second))
}

// sweep gives up on the requests that have waited too long.
func (f *flow) sweep(now time.Duration) {
	if now-f.swept < sweepPeriod {
		return
	}
	f.swept = now
	for serial, due := range f.inFlight {
		if now-due > f.options.Timeout {
			delete(f.inFlight, serial)
			f.counts.Lost++
		}
	}
}

func (f *flow) receive() error {
	var now time.Duration
	locked := false
	each := func(m *parse.Message, err error) {
		if !locked {
			now, locked = time.Since(f.start), true
			f.mu.Lock()
		}
		f.account(m, err, now)
	}
	for {
		err := f.link.receive(each)
		if locked {
			locked = false
			f.mu.Unlock()
		}
		if err != nil {
			return err
		}
		select {
		case f.wake <- struct{}{}:
		default:
		}
	}
}

func (f *flow) account(m *parse.Message, err error, now time.Duration) {
	var serial uint64
	if err == nil {
		serial, err = f.checker.identify(m)
	}
	if err != nil {
		f.wrong(err)
		return
	}
	if m.Status() < 200 {
		return
	}
	if f.checker.method == "INVITE" {
		f.outbox.add(f.checker.appendAck(f.outbox.data, serial, m.First(parse.To)))
	}
	due, awaited := f.inFlight[serial]
	delete(f.inFlight, serial)
	switch err := f.checker.check(m, serial); {
	case err != nil:
		f.wrong(err)
	case !awaited:
		f.counts.Late++
	default:
		f.counts.Right++
		_ = f.latency.RecordValue((now - due).Microseconds())
	}
}

func (f *flow) wrong(err error) {
	if f.counts.Wrong++; f.firstWrong == nil {
		f.firstWrong = err
	}
}
