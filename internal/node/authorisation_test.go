package node_test

import (
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func TestAuthorisationFails(t *testing.T) {
	n := nodetest.NewSite(t).Replace("documents/driver.xml", "<Status>true", "<Status>false").Start()
	expired, err := n.Signer.Sign(lab.Policy, lab.Officer.ID(), time.Now().Add(-time.Minute))
	nodetest.Must(t, err)
	client := n.Dial(transport.TCP)
	for _, token := range []string{"made-up", expired, nodetest.NewSite(t).Token(lab.Officer), n.Token(lab.Stranger), n.Token(lab.Driver)} {
		client.Expect(lab.Authorise(lab.Officer, token), 403, 101)
	}
	client.Expect(lab.Authorise(lab.Officer, n.Token(lab.Officer)).Without("P-Asserted-Identity"), 403, 101)
	client.Expect(lab.Call(lab.Officer, "private", lab.Driver), 404, 141)
}

func TestAnotherUserTakesThePublicIdentity(t *testing.T) {
	n := nodetest.NewSite(t).Start().LogOn(lab.Officer)
	client := n.Dial(transport.TCP)
	client.Expect(lab.Call(lab.Officer, "private", lab.Driver), 403, 144)
	client.Expect(lab.Authorise(lab.Officer, n.Token(lab.Trainee)), 200, 0)
	client.Expect(lab.Call(lab.Officer, "private", lab.Driver), 403, 107)
	client.Expect(lab.Invitation(lab.Dispatcher, "private", lab.Officer), 480, 146)
}

func TestAdmittedInviteHasATransaction(t *testing.T) {
	n := nodetest.NewSite(t).Start().LogOn(lab.Officer)
	client, call := n.Dial(transport.UDP), lab.Call(lab.Officer, "private", lab.Trainee)
	client.Post(call)
	refusal := client.ExpectNext(501, 0)
	client.ExpectNext(501, 0) // timer G, as no ACK has come
	client.Post(call.InTransaction("ACK").Set("To: " + refusal.Header("To")))
	client.Expect(call.InTransaction("CANCEL"), 200, 0)
}
