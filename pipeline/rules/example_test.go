package rules_test

import (
	"fmt"
	"time"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

func ExampleRequest() {
	state := rules.NewState(&tables.Site{
		Warnings: tables.NewWarningHeaders("mcx.lab.example"),
		PSIs:     []tables.PSI{{Identity: "sip:mcptt-orig@lab.example", Role: tables.Originating}},
	})
	var m parse.Message
	scanErr := m.Scan([]byte("INVITE sip:mcptt-orig@lab.example SIP/2.0\r\n"+
		"Via: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1\r\n"+
		"From: <sip:ann@ims.example>;tag=1\r\n"+
		"To: <sip:mcptt-orig@lab.example>\r\n"+
		"Call-ID: 1\r\n"+
		"CSeq: 1 INVITE\r\n"+
		"P-Asserted-Identity: <sip:ann@ims.example>\r\n\r\n"), parse.Limits{})

	var r rules.Request
	r.Reset(&m, scanErr, state, tables.At(time.Now()))
	verdict := r.Decide()
	clause, step := r.Clause()
	fmt.Printf("%d/%d by %s step %s: %s\n", verdict.Status, verdict.Warning.Code(), clause, step, r.Reason())
	// Output: 404/141 by TS 24.379 11.1.1.3.1.1 step 4: no user is bound to sip:ann@ims.example
}
