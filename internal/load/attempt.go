package load

import (
	"context"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// Attempt makes calls at a rate, as handsets that retransmit, whatever becomes of the
// calls before. It returns how long each that connected took from its INVITE to its 200.
func (c Calls) Attempt(ctx context.Context, perSecond int, duration time.Duration) (delays []time.Duration, tried int) {
	defer c.Callers.Forget()
	defer c.Callees.Forget()
	var mu sync.Mutex
	var callers, callees sync.WaitGroup
	done := make(chan struct{})
	callees.Go(func() {
		for {
			select {
			case leg := <-c.Callees.Inbox(lab.Dispatcher.PublicIdentity()):
				callees.Go(func() { pickUp(leg, done) })
			case <-done:
				return
			}
		}
	})
	for start := time.Now(); ctx.Err() == nil && tried < int(duration.Seconds()*float64(perSecond)); tried++ {
		due := start.Add(time.Duration(tried) * time.Second / time.Duration(perSecond))
		time.Sleep(time.Until(due))
		callers.Go(func() {
			leg := c.Callers.Prepare(lab.Call(lab.Officer, "private", lab.Dispatcher))
			if ok := c.insist(leg, leg.Sent); ok != nil {
				mu.Lock()
				delays = append(delays, time.Since(due))
				mu.Unlock()
				leg.Send(leg.Ack(ok))
				c.insist(leg, leg.Request("BYE"))
			}
		})
	}
	callers.Wait()
	close(done)
	callees.Wait()
	return delays, tried
}

// insist returns the 200 to a request, or nil. Its times are those of RFC 3261 17.1.
func (c Calls) insist(leg *lab.Leg, r lab.Request) *lab.Message {
	const t1 = 500 * time.Millisecond
	leg.Send(r)
	for interval, again, timeout := t1, time.After(t1), time.After(64*t1); ; {
		select {
		case m := <-leg.Messages():
			if m.Status() == 200 {
				return m
			} else if m.Status() > 200 {
				return nil
			}
		case <-again:
			if interval *= 2; c.Callers.Network == transport.UDP {
				leg.Send(r)
				again = time.After(interval)
			}
		case <-timeout:
			return nil
		}
	}
}

func pickUp(leg *lab.Leg, done <-chan struct{}) {
	for leg.Send(leg.Reply(leg.First, 200).With(lab.Answer)); ; {
		select {
		case m := <-leg.Messages():
			if m.Method() == parse.Bye {
				leg.Send(leg.Reply(m, 200))
				return
			}
		case <-done:
			return
		}
	}
}
