package parse_test

import (
	"fmt"

	"github.com/tocsin-mcx/tocsin/parse"
)

func ExampleMessage_Scan() {
	datagram := []byte("INVITE sip:mcptt-orig@lab.example SIP/2.0\r\n" +
		"P-Asserted-Identity: \"Doe, A\" <sip:%61nn@IMS.example;user=ip>\r\n\r\n")

	var m parse.Message
	if err := m.Scan(datagram, parse.Limits{}); err != nil {
		panic(err)
	}
	var caller parse.Address
	if _, err := caller.Scan(m.First(parse.PAssertedIdentity)); err != nil {
		panic(err)
	}
	var uri parse.URI
	if err := uri.Scan(caller.URI); err != nil {
		panic(err)
	}
	fmt.Printf("%s from %s\n", m.MethodName(), uri.AppendIdentity(nil))
	// Output: INVITE from sip:ann@ims.example
}

func ExampleXML() {
	var x parse.XML
	x.Reset([]byte(`<rl:resource-lists xmlns:rl="urn:ietf:params:xml:ns:resource-lists">
	  <rl:list><rl:entry uri='sip:bo@lab.example'/></rl:list>
	</rl:resource-lists>`), parse.Limits{})
	for x.Next() {
		if uri, ok := x.AppendAttr(nil, "uri"); ok {
			fmt.Printf("%s at depth %d: %s\n", x.Name(), x.Depth(), uri)
		}
	}
	// Output: entry at depth 3: sip:bo@lab.example
}

func ExampleWarningValue() {
	value := parse.AppendWarning(nil, "mcx.lab.example", 107, "user not authorised to make private calls")
	fmt.Printf("%s\n", value)

	var w parse.WarningValue
	if _, err := w.Scan(value); err != nil {
		panic(err)
	}
	fmt.Printf("%d: %s\n", w.Code, w.AppendText(nil))
	// Output:
	// 399 mcx.lab.example "107 user not authorised to make private calls"
	// 107: user not authorised to make private calls
}
