package tables_test

import (
	"fmt"
	"time"

	"github.com/tocsin-mcx/tocsin/tables"
)

func ExampleWarningHeaders() {
	headers := tables.NewWarningHeaders("mcx.lab.example")
	fmt.Printf("%q\n", headers.Line(tables.MCPTT, tables.UserUnknown))
	// Output: "Warning: 399 mcx.lab.example \"141 user unknown to the participating function\"\r\n"
}

func ExampleBindings() {
	now := tables.At(time.Now())
	bindings := tables.NewBindings()
	bindings.Set("sip:ann@lab.example", tables.State{Bindings: []tables.Binding{{
		ClientID:         "urn:uuid:00000000-0000-4000-8000-000000000001",
		PublicIdentities: "sip:ann@ims.example tel:+15555550100",
		Expires:          now.AddSeconds(3600),
	}}})

	user := bindings.ByPublicIdentity([]byte("tel:+15555550100"))
	fmt.Println(user.ID(), user.IsLive(now), user.IsLive(now.AddSeconds(3600)))
	// Output: sip:ann@lab.example true false
}
