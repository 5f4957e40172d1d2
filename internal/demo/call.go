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
	for _, step := range []struct {
		title    string
		act      func()
		receiver lab.User
		want     string
	}{
		{"The handset rings", func() { dispatcher.Send(dispatcher.Reply(dispatcher.First, 180)) }, lab.Officer, "180"},
		{"The dispatcher answers", func() { dispatcher.Send(dispatcher.Reply(dispatcher.First, 200).With(lab.Answer)) }, lab.Officer, "200"},
		{"The call is connected", func() { officer.Send(officer.Ack(last)) }, lab.Dispatcher, "ACK"},
		{"The officer hangs up", func() { officer.Send(officer.Request("BYE")) }, lab.Dispatcher, "BYE"},
		{"The call is released", func() { dispatcher.Send(dispatcher.Reply(last, 200)) }, lab.Officer, "200"},
	} {
		step.act()
		if last, err = map[lab.User]*lab.Leg{lab.Officer: officer, lab.Dispatcher: dispatcher}[step.receiver].Next(); err != nil {
			return err
		}
		got := cmp.Or(string(last.MethodName()), strconv.Itoa(last.Status()))
		if fmt.Fprintf(s.out, "  %-42s the %s gets %s\n", step.title+":", step.receiver, got); got != step.want {
			return fmt.Errorf("expected %s", step.want)
		}
	}
	return nil
}
