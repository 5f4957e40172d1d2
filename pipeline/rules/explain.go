package rules

import (
	"cmp"
	"fmt"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Clause returns the clause and the step that gave the verdict. The step is
// empty for an admitted request, and where the clause has no steps.
func (r *Request) Clause() (clause, step string) {
	if r.check == nil {
		return r.procedure.clause, ""
	}
	return cmp.Or(r.check.clause, r.procedure.clause), r.check.step
}

// Reason returns the fact that decided the verdict, in words. It never holds an
// access token, but it may quote other text from the message.
func (r *Request) Reason() string {
	switch {
	case r.fault != nil:
		return "the request cannot be read: " + string(r.AppendPhrase(nil))
	case r.verdict.Outcome == Admitted:
		return "the request passes every check"
	case r.verdict.Outcome == Deferred:
		return "the next check would block"
	}
	return r.check.because(r)
}

// Valid reports whether the message is sound as SIP: in its syntax, version and
// length, and in having each required header field once. A message that is not
// may still have one reading, and then gets a verdict on its merits.
func (r *Request) Valid() bool {
	if r.Envelope().Irregular || r.scanErr != nil || r.envelopeErr != nil || r.fault != nil && r.faultIn == "" {
		return false
	}
	var contact parse.Address
	if _, err := contact.Scan(r.message.First(parse.Contact)); err == nil && contact.Irregular {
		return false
	}
	var uri parse.URI
	return r.message.IsResponse() || uri.Scan(r.message.RequestURI()) == nil && len(uri.Headers) == 0
}

// lacks says that a profile does not grant a permission, and how.
func lacks(p *tables.Profile, permission tables.Permission) string {
	how := "absent"
	if p.Denied&permission != 0 {
		how = "false"
	}
	return fmt.Sprintf("%s is %s in %s", permission, how, describe(p))
}

func describe(p *tables.Profile) string {
	return fmt.Sprintf("profile %d of %s (%s)", p.Index, p.ID, p.Source)
}

// Caller returns the MC service ID of the user whom a check has found bound to an
// asserted identity, or "".
func (r *Request) Caller() string { return r.bound }

// Asserted returns the first asserted identity, or "".
func (r *Request) Asserted() string {
	if identities := r.quietlyAsserted(); len(identities) > 0 {
		return string(identities[0])
	}
	return ""
}

// quietlyAsserted finds no fault that no check has found.
func (r *Request) quietlyAsserted() [][]byte {
	before := r.progress
	defer func() { r.progress = before }()
	return r.assertedIdentities()
}

// Sender is Caller, or else whoever is bound to an asserted identity, or else Asserted.
func (r *Request) Sender() string {
	if id := cmp.Or(r.bound, r.assumed); id != "" {
		return id
	}
	for _, identity := range r.quietlyAsserted() {
		if user := r.bindings().ByPublicIdentity(identity); user != nil {
			return user.ID()
		}
	}
	return r.Asserted()
}
