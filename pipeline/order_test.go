package pipeline_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// handler is a pipeline.Handler made of two functions.
type handler struct {
	begin func(*pipeline.Inbound)
	next  func(*pipeline.Inbound) bool
}

func (h handler) Begin(in *pipeline.Inbound)         { h.begin(in) }
func (h handler) Continue(in *pipeline.Inbound) bool { return h.next != nil && h.next(in) }

func respond(in *pipeline.Inbound, status int) {
	_ = in.Peer().Send(append(in.AppendEcho(fmt.Appendf(nil, "SIP/2.0 %d Handled\r\n", status)), "l: 0\r\n\r\n"...))
}

func TestEachCallKeepsItsOrder(t *testing.T) {
	const calls, rounds = 40, 30
	client := serve(t, pipeline.Config{Shards: 4}).dial(transport.TCP)
	var data []byte
	for round := range rounds {
		for call := range calls {
			r := unknownCall()
			if (round+call)%7 == 0 {
				r = controlledCall() // takes the slow pool, and those behind it must wait
			}
			data = append(data, r.Set(fmt.Sprint("Call-ID: ", call), fmt.Sprint("CSeq: ", round, " INVITE")).Bytes()...)
		}
	}
	sent := make(chan error, 1)
	go func() { sent <- client.Write(data) }()
	next := map[string]int{}
	for range calls * rounds {
		response := client.Next()
		call := response.Header("Call-ID")
		if want := fmt.Sprint(next[call], " INVITE"); response.Header("CSeq") != want {
			t.Fatalf("call %s: %s came when %s was due", call, response.Header("CSeq"), want)
		}
		next[call]++
	}
	nodetest.Must(t, <-sent)
}

func TestSlowWorkHoldsUpOnlyItsOwnCall(t *testing.T) {
	proceed := make(chan struct{})
	s := serve(t, pipeline.Config{Shards: 1, Handler: handler{begin: func(in *pipeline.Inbound) {
		<-proceed
		respond(in, 486)
	}}})
	client, slow := s.dial(transport.TCP), controlledCall()
	client.Post(slow, unknownCall().Set("Call-ID: "+slow.Header("Call-ID")), lab.NewRequest("OPTIONS", "sip:h", "sip:a@b"))
	client.ExpectNext(200, 0)
	close(proceed)
	client.ExpectNext(486, 0)
	client.ExpectNext(404, 141)
}

func TestHeldCallIsNotJudgedAgain(t *testing.T) {
	releases := make(chan func(), 2)
	client := serve(t, pipeline.Config{Handler: handler{
		begin: func(in *pipeline.Inbound) {
			releases <- in.Hold()
			respond(in, 180)
		},
		next: func(in *pipeline.Inbound) bool {
			respond(in, 183)
			return true
		},
	}}).dial(transport.UDP)
	call := controlledCall()
	client.Post(call, call.To(lab.Originating))
	client.ExpectNext(180, 0)
	client.ExpectNext(183, 0)
	(<-releases)()
	nodetest.Eventually(t, "the call is judged again", func() bool {
		client.Post(call.To(lab.Originating))
		return client.Next().Status() == 404
	})
}

func TestFullSlowQueueGives500(t *testing.T) {
	proceed := make(chan struct{})
	s := serve(t, pipeline.Config{Shards: 1, SlowWorkers: 1, SlowQueue: 2, Handler: handler{begin: func(in *pipeline.Inbound) {
		<-proceed
		respond(in, 486)
	}}})
	client := s.dial(transport.TCP)
	client.Post(controlledCall(), controlledCall(), controlledCall(), unknownCall())
	if seconds, _ := strconv.Atoi(client.ExpectNext(500, 0).Header("Retry-After")); seconds < 1 {
		t.Error("no Retry-After")
	}
	client.ExpectNext(404, 141)
	close(proceed)
	client.ExpectNext(486, 0)
	client.ExpectNext(486, 0)
	if n := s.Stats().Overloaded; n != 1 {
		t.Errorf("%d counted as overloaded, want 1", n)
	}
}

func TestPanicCostsOneMessage(t *testing.T) {
	s := serve(t, pipeline.Config{SlowWorkers: 1, Handler: handler{begin: func(in *pipeline.Inbound) {
		if strings.Contains(string(in.Request().Message().Bytes()), "poison") {
			panic("a defect")
		}
		respond(in, 486)
	}}})
	client, call := s.dial(transport.TCP), controlledCall()
	client.Post(call.Add("X: poison"), call)
	if client.ExpectNext(486, 0); s.Stats().Panics != 1 {
		t.Errorf("%+v", s.Stats())
	}
}
