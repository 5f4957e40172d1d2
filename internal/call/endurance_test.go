package call_test

import (
	"math/rand/v2"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// insist sends a message, again after each T1 over UDP, until the leg gets what it
// waits for. It answers a BYE on the way, which ends the wait with nil.
func (s *system) insist(leg *lab.Leg, r lab.Request, awaited func(*lab.Message) bool) *lab.Message {
	again, giveUp := time.NewTicker(sip.T1), time.After(4*sip.Timer_B)
	defer again.Stop()
	for leg.Send(r); ; {
		select {
		case m := <-leg.Messages():
			if string(m.MethodName()) == "BYE" {
				leg.Send(leg.Reply(m, 200))
				return nil
			} else if awaited(m) {
				return m
			}
		case <-again.C:
			if s.Network == transport.UDP {
				leg.Send(r)
			}
		case <-giveUp:
			s.t.Errorf("no end to:\n%s", r.Bytes())
			return nil
		}
	}
}

func finalFor(method string) func(*lab.Message) bool {
	return func(m *lab.Message) bool { return m.Status() >= 200 && strings.HasSuffix(m.Header("CSeq"), method) }
}

// crowd makes calls to the officer, some at a time, and returns how many connected.
// Every one must get a final response, and every answered one a BYE.
func (s *system) crowd(calls, atOnce int, sdp func() lab.Part) int {
	var callers, callees sync.WaitGroup
	var left, connected atomic.Int64
	done := make(chan struct{})
	callees.Go(func() {
		for {
			select {
			case leg := <-s.Inbox(lab.Officer.PublicIdentity()):
				callees.Go(func() {
					s.insist(leg, leg.Reply(leg.First, 200).With(sdp()), func(*lab.Message) bool { return false })
				})
			case <-done:
				return
			}
		}
	})
	left.Store(int64(calls))
	for range atOnce {
		callers.Go(func() {
			for left.Add(-1) >= 0 && !s.t.Failed() {
				leg := s.Prepare(plainCall().With(sdp()))
				final := s.insist(leg, leg.Sent, finalFor("INVITE"))
				if final == nil {
					continue
				}
				if leg.Send(leg.Ack(final)); final.Status() == 200 {
					connected.Add(1)
					s.insist(leg, leg.Request("BYE"), finalFor("BYE"))
				}
			}
		})
	}
	callers.Wait()
	close(done)
	callees.Wait()
	return int(connected.Load())
}

func TestBadNetwork(t *testing.T) {
	for _, nodes := range []int{1, 3} {
		s := layout{nodes, transport.UDP}.start(t)
		var mu sync.Mutex
		dice := rand.New(rand.NewPCG(24379, uint64(nodes)))
		s.RefuseTCP()
		s.Disturb(func(deliver func()) {
			mu.Lock()
			roll := dice.IntN(30)
			mu.Unlock()
			switch roll {
			case 0, 1, 2: // a tenth is lost
			case 3, 4, 5:
				deliver()
				deliver()
			case 6, 7, 8:
				time.AfterFunc(2*sip.T1, deliver)
			default:
				deliver()
			}
		})
		const calls = 200
		if connected := s.crowd(calls, 50, func() lab.Part { return lab.Offer }); connected < calls*9/10 {
			t.Errorf("%d of %d calls have connected", connected, calls)
		}
		for _, n := range s.nodes() {
			n.Settled()
		}
	}
}

func TestManyCallsLeaveNothing(t *testing.T) {
	s, sink := overTCP.start(t, withMedia), newRadio(t)
	held := func() (goroutines int, heap uint64) {
		s.controlling.Settled()
		// A connection gets a goroutine for writing when it first needs one, and keeps it.
		s.Disconnect()
		nodetest.Eventually(t, "the connections are closed", func() bool { return s.controlling.Stats().Connections == 0 })
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return runtime.NumGoroutine(), stats.HeapObjects
	}
	s.crowd(100, 20, sink.SDP)
	goroutines, objects := held()

	const calls = 10_000
	nodetest.Equal(t, s.crowd(calls, 20, sink.SDP), calls)
	s.Forget()
	// A timer that is still set would keep its call's objects alive.
	nodetest.Eventually(t, "no goroutine and no object of a call is left", func() bool {
		g, o := held()
		return g <= goroutines && o < objects+calls/2
	})
}
