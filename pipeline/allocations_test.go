package pipeline_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/internal/siptest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// The count covers every goroutine of the process, so it runs from the node's
// read to its write. A burst of one is judged by the reader, and a larger one by
// the shards' pools.
func TestRefusalsDoNotAllocate(t *testing.T) {
	siptest.SkipUnderRace(t)
	n := nodetest.NewSite(t).Configure("limits: {shards: 2}", "gateway: {uri: 'sip:gateway@lab.example'}").Start().LogOn(lab.Users...).LogOnData(lab.DataUsers...)
	text := lab.ShortData(lab.Officer, "one-to-one", "Hello", "crew@north.example")
	scenes := append(lab.Refusals(),
		lab.Scene{Name: "options", Request: lab.NewRequest("OPTIONS", "sip:h", "sip:a@b"), Status: 200},
		lab.Scene{Name: "179", Request: text.To("sip:term@north.example"), Status: 403, Warning: 179},
		lab.Scene{Name: "179-by-body", Request: lab.Invitation(lab.Officer, "private", "crew@north.example").To("sip:gateway@lab.example"), Status: 403, Warning: 179},
		lab.Scene{Name: "200", Request: lab.ShortData(lab.Trainee, "one-to-one", "Hello", lab.Officer), Status: 403, Warning: 200},
		lab.Scene{Name: "120", Request: lab.ShortData(lab.Officer, "group", "Hello", lab.Patrol).To(lab.DataControl).Naming(lab.Officer).AsData(), Status: 403, Warning: 120},
		lab.Scene{Name: "216", Request: lab.Delivered(lab.Officer, lab.Trainee).To(lab.DataControl).Naming(lab.Officer).AsData(), Status: 403, Warning: 216},
		lab.Scene{Name: "400", Request: lab.Call(lab.Officer, "private").Edit("</list>", ""), Status: 400},
		lab.Scene{Name: "420", Request: unknownCall().Add("Require: a,\r\n b"), Status: 420},
	)
	nodetest.EachNetwork(t, func(t *testing.T, network transport.Network) {
		for _, scene := range scenes {
			t.Run(scene.Name, func(t *testing.T) {
				client := nodetest.Dial(t, n.Endpoint(network))
				response := client.Expect(scene.Request, scene.Status, scene.Warning)
				ack := scene.Request.InTransaction("ACK").Set("To: " + response.Header("To")).Bytes()
				nodetest.Must(t, client.Conn.SetDeadline(time.Now().Add(time.Minute)))
				for _, burst := range []int{1, 24} {
					siptest.NoAllocations(t, exchange(t, client, network, scene.Request.Bytes(), ack, response.Bytes(), burst))
				}
			})
		}
	})
}

func TestRefusalOfAPartnerDoesNotAllocate(t *testing.T) {
	siptest.SkipUnderRace(t)
	n := nodetest.NewSite(t).Configure("gateway:", "  uri: sip:gateway@lab.example",
		"  partners: [{name: north, domains: [north.example], next_hop: 'sip:127.0.0.1:1', trusted: [127.0.0.1], mutual_aid: outgoing}]").Start()
	request := lab.NewRequest("MESSAGE", "sip:gateway@lab.example", "sip:gateway@north.example")
	nodetest.EachNetwork(t, func(t *testing.T, network transport.Network) {
		client := nodetest.Dial(t, n.Endpoint(network))
		response := client.Expect(request, 403, 180)
		siptest.NoAllocations(t, exchange(t, client, network, request.Bytes(), request.InTransaction("ACK").Bytes(), response.Bytes(), 1))
	})
}

// exchange returns a function that does not allocate by itself.
func exchange(t *testing.T, client *nodetest.Client, network transport.Network, request, ack, response []byte, burst int) func() {
	request = bytes.Replace(request, []byte("/UDP"), bytes.ToUpper([]byte("/"+network)), 1)
	want := bytes.Repeat(response, burst)
	got := make([]byte, len(want))
	return func() {
		for range burst {
			_, _ = client.Conn.Write(request)
			_, _ = client.Conn.Write(ack)
		}
		for read := 0; read < len(want); {
			n, err := client.Conn.Read(got[read:])
			if read += n; err != nil {
				t.Fatal(err)
			}
		}
		if !bytes.Equal(got, want) {
			t.Fatalf("wrong responses:\n%s", got)
		}
	}
}
