package load

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/tocsin-mcx/tocsin/internal/lab"
)

// Calls has the officer call the dispatcher through a server that lies between
// two cores.
type Calls struct {
	Callers, Callees *lab.Core
	// Stand leaves the calls connected. Otherwise the caller hangs up at once.
	Stand bool
}

// callsAtOnce is few enough for the default buffer of a UDP socket.
const callsAtOnce = 32

// Make makes calls, and fails unless each goes exactly as it should.
func (c Calls) Make(calls int) error { return c.run(calls, c.call, c.answer) }

// Send sends short data to a URI, and fails unless each arrives and gets its 200.
func (c Calls) Send(uri string, messages int) error {
	return c.run(messages, func() error {
		_, err := expect(c.Callers.Place(lab.ShortData("crew@south.example", "one-to-one", "On my way", "crew@north.example").To(uri)), "", 200)
		return err
	}, func() error {
		leg, err := c.Callees.Incoming(uri)
		if err == nil {
			leg.Send(leg.Reply(leg.First, 200))
		}
		return err
	})
}

// Gather has the dispatcher call a group, and hang up when all the other members
// are in. They are the first numbered users.
func (c Calls) Gather(group lab.User, members int, sdp lab.Part) error {
	defer c.Callers.Forget()
	defer c.Callees.Forget()
	caller := c.Callers.Place(lab.GroupCall(lab.Dispatcher, "prearranged", group).With(sdp))
	legs := make([]*lab.Leg, members-1)
	for i := range legs {
		var err error
		if legs[i], err = c.Callees.Incoming(User(i).PublicIdentity()); err != nil {
			return err
		}
		legs[i].Send(legs[i].Reply(legs[i].First, 200).With(sdp))
	}
	ok, err := expect(caller, "", 200)
	if err != nil {
		return err
	}
	caller.Send(caller.Ack(ok))
	for _, leg := range legs {
		if _, err := expect(leg, "ACK", 0); err != nil {
			return err
		}
	}
	for _, leg := range legs {
		leg.Send(leg.Request("BYE"))
	}
	bye, err := expect(caller, "BYE", 0)
	if err == nil {
		caller.Send(bye.Reply(200))
	}
	return err
}

func (c Calls) run(calls int, call, answer func() error) error {
	defer c.Callers.Forget()
	defer c.Callees.Forget()
	var callers, callees atomic.Int64
	var wg sync.WaitGroup
	failures := make([]error, 2*callsAtOnce)
	for i := range failures {
		count, side := &callers, call
		if i >= callsAtOnce {
			count, side = &callees, answer
		}
		wg.Go(func() {
			for failures[i] == nil && count.Add(1) <= int64(calls) {
				failures[i] = side()
			}
		})
	}
	wg.Wait()
	for _, err := range failures {
		if err != nil {
			return err
		}
	}
	return nil
}

func expect(leg *lab.Leg, method string, status int) (*lab.Message, error) {
	m, err := leg.Next()
	if err == nil && (m.Status() != status || string(m.MethodName()) != method) {
		err = fmt.Errorf("unexpected message:\n%s", m.Bytes())
	}
	return m, err
}

func (c Calls) call() error {
	leg := c.Callers.Place(lab.Call(lab.Officer, "private", lab.Dispatcher).Add("Answer-Mode: Manual", "Supported: timer"))
	_, ringing := expect(leg, "", 180)
	ok, err := expect(leg, "", 200)
	if err := errors.Join(ringing, err); err != nil {
		return err
	}
	if leg.Send(leg.Ack(ok)); c.Stand {
		return nil
	}
	leg.Send(leg.Request("BYE"))
	_, err = expect(leg, "", 200)
	return err
}

func (c Calls) answer() error {
	leg, err := c.Callees.Incoming(lab.Dispatcher.PublicIdentity())
	if err != nil {
		return err
	}
	leg.Send(leg.Reply(leg.First, 180))
	leg.Send(leg.Reply(leg.First, 200).With(lab.Answer))
	if _, err := expect(leg, "ACK", 0); err != nil || c.Stand {
		return err
	}
	bye, err := expect(leg, "BYE", 0)
	if err == nil {
		leg.Send(leg.Reply(bye, 200))
	}
	return err
}
