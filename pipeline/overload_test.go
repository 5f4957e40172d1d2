package pipeline_test

import (
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func TestOverloadSparesDialogsAndEmergencies(t *testing.T) {
	const queue, flood = 8, 200
	proceed, order := make(chan struct{}), make(chan string, flood)
	s := serve(t, pipeline.Config{Shards: 1, SlowWorkers: 1, SlowQueue: queue, Handler: handler{
		begin: func(in *pipeline.Inbound) {
			order <- string(in.Request().Envelope().CallID)
			<-proceed
		},
		next: func(*pipeline.Inbound) bool {
			order <- "dialog"
			return true
		},
	}})
	defer s.Hold("dialog")()
	client := s.dial(transport.TCP)
	client.Post(controlledCall())
	<-order

	waits := map[string]bool{}
	for range queue - 1 {
		client.Post(controlledCall())
	}
	for range flood {
		waits[client.Expect(controlledCall(), 500, 0).Header("Retry-After")] = true
		client.Expect(lab.Authorise(lab.Officer, "token"), 500, 0)
	}
	nodetest.Equal(t, []int{len(waits), s.Stats().Queued}, []int{8, queue})

	client.Post(controlledCall().WithParams(lab.Flag("emergency-ind", true)).Set("Call-ID: emergency"))
	client.Post(controlledCall().Set("Call-ID: dialog", "To: <sip:a@b>;tag=1"))
	client.ExpectSilence("other")
	close(proceed)
	nodetest.Equal(t, []string{<-order, <-order}, []string{"dialog", "emergency"})
}

// A 500 for the copy would contradict the answer that the first is about to get.
func TestRetransmissionWithoutRoomIsDropped(t *testing.T) {
	proceed := make(chan struct{})
	s := serve(t, pipeline.Config{Shards: 1, SlowQueue: 1, Handler: handler{begin: func(in *pipeline.Inbound) {
		<-proceed
		respond(in, 486)
	}}})
	client, call := s.dial(transport.UDP), controlledCall()
	client.Post(call, call)
	client.ExpectSilence("other")
	close(proceed)
	client.ExpectNext(486, 0)
	nodetest.Equal(t, s.Stats().Shed, 1)
}
