package demo

import (
	"fmt"
	"strings"

	"github.com/tocsin-mcx/tocsin/internal/lab"
)

// shortData delivers a text through the three MCData functions.
func (s *show) shortData(core *lab.Core) error {
	const text = "Road closed at the bridge"
	officer := core.Place(lab.ShortData(lab.Officer, "one-to-one", text, lab.Dispatcher))
	dispatcher, err := core.Incoming(lab.Dispatcher.PublicIdentity())
	if err != nil {
		return err
	}
	dispatcher.Send(dispatcher.Reply(dispatcher.First, 200))
	response, err := officer.Next()
	if err != nil {
		return err
	}
	if !strings.HasSuffix(dispatcher.First.Part(lab.PayloadType), text) || response.Status() != 202 {
		return fmt.Errorf("status %d, and the dispatcher has got:\n%s", response.Status(), dispatcher.First.Bytes())
	}
	fmt.Fprintf(s.out, "\n  The officer sends short data\n    MESSAGE -> 202 %s\n    the dispatcher gets %q\n", response.Reason(), text)
	return nil
}
