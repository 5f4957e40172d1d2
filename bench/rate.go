package bench

import (
	"context"
	"errors"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// maxLoss is the share of datagrams that a run may lose and still count. Lost
// requests are not counted as refusals.
const maxLoss = 0.01

// refusalRate returns the right responses for each second of p's processor time.
func refusalRate(ctx context.Context, p *process, network transport.Network, work load.Work, duration time.Duration) (float64, error) {
	return p.measure(ctx, load.Options{Target: transport.Endpoint{Network: network}, Work: work, Duration: duration})
}

func tolerate(result *load.Result) error {
	if result.Wrong > 0 || result.Right == 0 || float64(result.Lost) > maxLoss*float64(result.Sent) {
		return result.Err()
	}
	return nil
}

// measure is refusalRate for any load. Of its target, only the network counts.
func (p *process) measure(ctx context.Context, o load.Options) (float64, error) {
	o.Target = p.endpoint(o.Target.Network)
	before, err := processorTime(p.command.Process.Pid)
	if err != nil {
		return 0, p.blame(err)
	}
	result, err := load.Run(ctx, o)
	if err == nil {
		err = tolerate(result)
	}
	if err != nil {
		return 0, p.blame(err)
	}
	// The last ACKs are part of the work.
	time.Sleep(20 * time.Millisecond)
	after, err := processorTime(p.command.Process.Pid)
	return float64(result.Right) / (after - before).Seconds(), errors.Join(err, ctx.Err())
}

// againstUnknown returns the rate of a refusal over TCP, as a share of that of 141.
func againstUnknown(ctx context.Context, p *process, work load.Work, m method) (float64, error) {
	var ratios []float64
	for range m.runs {
		base, err := refusalRate(ctx, p, transport.TCP, load.Unknown(), m.duration)
		rate, failure := refusalRate(ctx, p, transport.TCP, work, m.duration)
		if err := errors.Join(err, failure); err != nil {
			return 0, err
		}
		ratios = append(ratios, rate/base)
	}
	return median(ratios), nil
}
