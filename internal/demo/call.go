package demo

import (
	"cmp"
	"fmt"
	"strconv"

	"github.com/tocsin-mcx/tocsin/internal/lab"
)

// call connects a private call through the three functions, and releases it.
func (s *show) call(core *lab.Core) error {
	fmt.Fprintf(s.out, "\nA private call, over %s\n\n", core.Network)
	officer := core.Place(lab.Call(lab.Officer, "private", lab.Dispatcher).Add("Answer-Mode: Manual"))
	dispatcher, err := core.Incoming(lab.Dispatcher.PublicIdentity())
	if err != nil {
		return err
	}
	fmt.Fprintf(s.out, "  %-42s the dispatcher gets INVITE with Answer-Mode: %s\n", "The officer calls the dispatcher:", dispatcher.First.Header("Answer-Mode"))

	var last *lab.Message
	return s.follow(&last, map[lab.User]*lab.Leg{lab.Officer: officer, lab.Dispatcher: dispatcher}, []step{
		{"The handset rings", func() { dispatcher.Send(dispatcher.Reply(dispatcher.First, 180)) }, lab.Officer, "180"},
		{"The dispatcher answers", func() { dispatcher.Send(dispatcher.Reply(dispatcher.First, 200).With(lab.Answer)) }, lab.Officer, "200"},
		{"The call is connected", func() { officer.Send(officer.Ack(last)) }, lab.Dispatcher, "ACK"},
		{"The officer hangs up", func() { officer.Send(officer.Request("BYE")) }, lab.Dispatcher, "BYE"},
		{"The call is released", func() { dispatcher.Send(dispatcher.Reply(last, 200)) }, lab.Officer, "200"},
	})
}

// groupCall has the dispatcher call the patrol, to which the officer is affiliated.
func (s *show) groupCall(core *lab.Core) error {
	fmt.Fprintf(s.out, "\nA group call, over %s\n\n", core.Network)
	if _, err := core.Place(lab.Affiliate(lab.Dispatcher, "1", lab.Patrol)).Next(); err != nil {
		return err
	}
	dispatcher := core.Place(lab.GroupCall(lab.Dispatcher, "prearranged", lab.Patrol))
	officer, err := core.Incoming(lab.Officer.PublicIdentity())
	if err != nil {
		return err
	}
	fmt.Fprintf(s.out, "  %-42s the officer, who is affiliated, gets INVITE\n", "The dispatcher calls the patrol:")
	var last *lab.Message
	return s.follow(&last, map[lab.User]*lab.Leg{lab.Officer: officer, lab.Dispatcher: dispatcher}, []step{
		{"The officer answers", func() { officer.Send(officer.Reply(officer.First, 200).With(lab.Answer)) }, lab.Dispatcher, "200"},
		{"The call is connected", func() { dispatcher.Send(dispatcher.Ack(last)) }, lab.Officer, "ACK"},
		{"The dispatcher leaves one member behind", func() { dispatcher.Send(dispatcher.Request("BYE")) }, lab.Officer, "BYE"},
		{"The call is released", func() { officer.Send(officer.Reply(last, 200)) }, lab.Dispatcher, "200"},
	})
}

// step is something that a handset does, and what another then gets.
type step struct {
	title    string
	act      func()
	receiver lab.User
	want     string
}

// follow plays the steps, and keeps the latest message in last.
func (s *show) follow(last **lab.Message, legs map[lab.User]*lab.Leg, steps []step) (err error) {
	for _, step := range steps {
		step.act()
		if *last, err = legs[step.receiver].Next(); err != nil {
			return err
		}
		got := cmp.Or(string((*last).MethodName()), strconv.Itoa((*last).Status()))
		if fmt.Fprintf(s.out, "  %-42s the %s gets %s\n", step.title+":", step.receiver, got); got != step.want {
			return fmt.Errorf("expected %s", step.want)
		}
	}
	return nil
}
