// Package explain says what a node would answer to a message, and why. It runs
// the checks that serve traffic, on tables of its own, and sends nothing.
package explain

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/registry"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Input is a message to be judged.
type Input struct {
	Data   []byte
	Time   time.Time
	Sender netip.Addr // if it is known; a partner's address makes the message the partner's
}

// Judge gives verdicts: an [*Explainer], or a [*Remote] node.
type Judge interface {
	Judge(context.Context, Input) (Result, error)
}

// Explainer runs the checks.
type Explainer struct {
	state    *rules.State
	registry *registry.Registry // or nil
	caller   string
	message  parse.Message
	request  rules.Request
}

// New returns an explainer for a series of messages. An authorisation that it admits
// changes the bindings of state, and so counts for the messages after it. If caller
// is not "", every call is taken to come from that user.
func New(state *rules.State, caller string) *Explainer {
	return &Explainer{state: state, registry: registry.New(state), caller: caller}
}

// Live returns an explainer that changes nothing.
func Live(state *rules.State, caller string) *Explainer {
	return &Explainer{state: state, caller: caller}
}

// Judge implements [Judge].
func (e *Explainer) Judge(_ context.Context, in Input) (Result, error) {
	e.request.Reset(&e.message, e.message.Scan(in.Data, e.state.Limits.Limits), e.state, tables.At(in.Time))
	// What has been captured in the clear shows no certificate.
	e.request.ComeFrom(e.state.Site.Gateway.Origin(in.Sender, func(string) bool { return true }))
	return e.finish(), nil
}

// Explain judges a scanned message as of a time.
func (e *Explainer) Explain(m *parse.Message, scanErr error, at time.Time) Result {
	e.request.Reset(m, scanErr, e.state, tables.At(at))
	return e.finish()
}

func (e *Explainer) finish() Result {
	r := &e.request
	r.Assume(e.caller)
	verdict := r.Finish()
	result := Describe(r, verdict)
	switch {
	case !result.Admitted:
		return result
	case verdict.Class.ChangesState() && e.registry == nil:
		result.Reason = describe(verdict.Class, r.Change())
		result.addNote("nothing has been changed")
	case verdict.Class.ChangesState():
		// A registry without a store fails only on a record that it cannot read back.
		if receipt, err := e.registry.Serve(context.Background(), r); err == nil {
			result.Reason, result.etag = describe(verdict.Class, r.Change()), receipt.ETag
		}
	case r.Call().Controller != "" && verdict.Class == rules.OriginatingInvite:
		result.Reason += ", and goes on to " + r.Call().Controller
	}
	result.User = r.Sender()
	return result
}

// describe says what an admitted request has done.
func describe(class rules.Class, c *rules.Change) string {
	switch {
	case len(c.Grants) > 0:
		return fmt.Sprintf("the token is valid, so %s is bound to %s", c.Grants[0].User, c.Identities)
	case class == rules.Registration && c.Seconds == 0:
		return c.Registered + " is deregistered, which ends its bindings"
	case class == rules.Registration:
		return "the REGISTER has no token, so it binds nobody; it refreshes or ends what " + c.Registered + " has"
	case class == rules.LogOff && c.User == "":
		return "there is no such client to log off"
	case class == rules.LogOff:
		return c.User + " is logged off on this client"
	case class == rules.Settings:
		return "the settings of " + c.User + " are kept"
	}
	return "the request of " + c.User + " is taken; a NOTIFY tells what comes of it"
}
