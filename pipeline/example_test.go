package pipeline_test

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
	"github.com/tocsin-mcx/tocsin/tables"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func Example() {
	p := must(pipeline.New(pipeline.Config{
		State: rules.NewState(&tables.Site{
			Warnings: tables.NewWarningHeaders("mcx.lab.example"),
			PSIs:     []tables.PSI{{Identity: "sip:mcptt-orig@lab.example", Role: tables.Originating}},
		}),
		Trusted: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")},
	}))
	defer p.Close()
	at := must(p.Listen(transport.Endpoint{Network: transport.UDP, Addr: netip.MustParseAddrPort("127.0.0.1:0")}))

	core := must(net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(at.Addr)))
	defer core.Close()
	_ = core.SetDeadline(time.Now().Add(10 * time.Second))
	must(fmt.Fprint(core, "INVITE sip:mcptt-orig@lab.example SIP/2.0\r\n",
		"Via: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK1;rport\r\n",
		"From: <sip:ann@ims.example>;tag=1\r\n",
		"To: <sip:mcptt-orig@lab.example>\r\n",
		"Call-ID: 1\r\n",
		"CSeq: 1 INVITE\r\n",
		"P-Asserted-Identity: <sip:ann@ims.example>\r\n\r\n"))

	response := make([]byte, 2000)
	lines := strings.Split(string(response[:must(core.Read(response))]), "\r\n")
	fmt.Printf("%s\n%s\n", lines[0], lines[6])
	// Output:
	// SIP/2.0 404 Not Found
	// Warning: 399 mcx.lab.example "141 user unknown to the participating function"
}
