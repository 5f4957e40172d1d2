// Package explain says what a node would answer to a message, and why. It runs
// the checks that serve traffic, on tables of its own, and sends nothing.
package explain

import (
	"context"
	"fmt"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/registry"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Result is the explanation of one message.
type Result struct {
	Source  string `json:"source"`
	Valid   bool   `json:"valid"`
	Method  string `json:"method"` // empty for a response
	CallID  string `json:"call_id"`
	Status  int    `json:"status"`  // 0 for no response, and when admitted
	Warning int    `json:"warning"` // 0 for none
	Clause  string `json:"clause"`
	Step    string `json:"step"`
	Reason  string `json:"reason"`

	Admitted    bool   `json:"admitted"`
	Class       string `json:"class"`
	Phrase      string `json:"phrase,omitempty"`
	WarningText string `json:"warning_text,omitempty"`
	Remedy      string `json:"remedy,omitempty"`
	// Note says how the input was mended before it was judged.
	Note string `json:"note,omitempty"`
}

// Explainer explains a series of messages. An authorisation that it admits
// counts for the messages after it.
type Explainer struct {
	state    *rules.State
	registry *registry.Registry
	caller   string
	request  rules.Request
}

// New returns an explainer that changes the bindings of state. If caller is not
// "", every call is taken to come from that user.
func New(state *rules.State, caller string) *Explainer {
	return &Explainer{state: state, registry: registry.New(state), caller: caller}
}

// Explain judges a scanned message as of a time.
func (e *Explainer) Explain(m *parse.Message, scanErr error, at time.Time) Result {
	r := &e.request
	r.Reset(m, scanErr, e.state, tables.At(at))
	r.Assume(e.caller)
	verdict := r.Finish()

	result := Result{
		Valid: r.Valid(), Method: string(m.MethodName()), CallID: string(parse.AppendUnfolded(nil, m.First(parse.CallID))),
		Status: verdict.Status, Warning: verdict.Warning.Code(), Reason: r.Reason(),
		Admitted: verdict.Outcome == rules.Admitted, Class: verdict.Class.String(),
	}
	result.Clause, result.Step = r.Clause()
	if verdict.Outcome == rules.Answered {
		result.Phrase = string(r.AppendPhrase(nil))
	}
	if row, ok := verdict.Service.Text(verdict.Warning); ok {
		result.WarningText, result.Remedy = row.Text, row.Remedy
	}
	switch {
	case !result.Admitted:
	case verdict.Class.ChangesState():
		// A registry without a store fails only on a record that it cannot read back.
		if _, err := e.registry.Serve(context.Background(), r); err == nil {
			result.Reason = describe(verdict.Class, r.Change())
		}
	case r.Call().Controller != "" && verdict.Class == rules.OriginatingInvite:
		result.Reason += ", and goes on to " + r.Call().Controller
	}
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
