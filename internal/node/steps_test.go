package node_test

import (
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func TestSecondClientRegisters(t *testing.T) {
	n := nodetest.NewSite(t).Start()
	client, token := n.Dial(transport.TCP), n.Token(lab.Officer)
	for i, device := range []lab.User{lab.Officer, "officer.2"} {
		body := client.Expect(lab.Register(device, token), 200, 0).Part(lab.InfoType)
		nodetest.Equal(t, strings.Contains(body, multipleDevices), i > 0)
		nodetest.Equal(t, len(n.Bindings(lab.Officer)), i+1)
	}
}

func TestMigrantRegisters(t *testing.T) {
	core := nodetest.NewCore(t, transport.TCP)
	n := nodetest.NewSite(t).Behind(core.URI()).
		Configure(`  migrants: [{id: "sip:sensor@lab.example", primary_id: "sip:eve@north.example", notify: "sip:migration@north.example"}]`).Start()
	n.Dial(transport.TCP).Expect(lab.Register(lab.Sensor, n.Token(lab.Sensor)), 200, 0)
	primary := core.At("sip:migration@north.example")
	nodetest.Contains(t, primary.First.Part(lab.InfoType), "sip:eve@north.example", lab.Sensor.ID())
	primary.Says(200)
}
