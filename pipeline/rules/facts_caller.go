package rules

import (
	"bytes"
	"fmt"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// caller is the sender of a request, as the core asserts it. From and
// P-Preferred-Identity are the sender's own word, and are never read.
type caller struct {
	asserted [][]byte // a sip or sips identity, a tel identity, or both
	id       string
	clients  []client // of id, bound to an asserted identity
	sender   sender
}

// client is a live binding with its active profile.
type client struct {
	tables.Binding
	profile *tables.Profile
}

// assertedIdentities reads P-Asserted-Identity (RFC 3325 9.1). Other schemes
// than its three are skipped, as RFC 5876 4.5 says.
func (r *Request) assertedIdentities() [][]byte {
	if r.learns(assertedFact) {
		r.caller.asserted = r.caller.asserted[:0]
		if usual := UsualAssertion(r.message); parse.IsCanonical(usual) {
			r.caller.asserted = append(r.caller.asserted, usual)
			return r.caller.asserted
		}
		for value := range r.message.Values(parse.PAssertedIdentity) {
			for more := true; more; more = len(value) > 0 {
				value = r.readAssertedIdentity(value)
			}
		}
	}
	return r.caller.asserted
}

// UsualAssertion returns what stands between the brackets of P-Asserted-Identity, or nil. A core
// nearly always asserts one bare URI, in canonical form.
func UsualAssertion(m *parse.Message) []byte {
	value, _ := m.Single(parse.PAssertedIdentity)
	if n := len(value); n > 2 && value[0] == '<' && value[n-1] == '>' {
		return value[1 : n-1]
	}
	return nil
}

func (r *Request) readAssertedIdentity(value []byte) (rest []byte) {
	var address parse.Address
	var uri parse.URI
	rest, err := address.Scan(value)
	if err != nil || uri.Scan(address.URI) != nil {
		r.fail(parse.PAssertedIdentity.Malformed())
		return nil
	}
	if uri.Scheme == parse.OtherScheme {
		return rest
	}
	identity := r.keep(&uri)
	for _, earlier := range r.caller.asserted {
		if sameKind := earlier[0] == identity[0]; sameKind {
			if !bytes.Equal(earlier, identity) {
				r.fail(parse.PAssertedIdentity.Conflicting())
			}
			return rest
		}
	}
	r.caller.asserted = append(r.caller.asserted, identity)
	return rest
}

// callerIsBound finds the user behind the asserted identities.
func callerIsBound(r *Request) bool {
	c := &r.caller
	c.id, c.clients = r.assumed, c.clients[:0]
	if c.id != "" {
		c.clients = r.appendClient(c.clients, c.id, tables.Binding{Expires: r.now + 1})
		return len(c.clients) > 0
	}
	for _, identity := range r.assertedIdentities() {
		user, before := r.bindings().ByPublicIdentity(identity), len(c.clients)
		for b := range user.Bindings() {
			if b.PublicIdentities.Contains(identity) {
				c.clients = r.appendClient(c.clients, user.ID(), b)
			}
		}
		if len(c.clients) == before {
			continue
		}
		if before > 0 && c.id != user.ID() {
			r.fail(parse.PAssertedIdentity.Conflicting())
		}
		c.id, r.bound = user.ID(), user.ID()
	}
	return len(c.clients) > 0
}

// appendClient appends the binding if it is live and has an enabled profile.
func (r *Request) appendClient(clients []client, id string, b tables.Binding) []client {
	if r.now < b.Expires {
		b.Settings = b.Settings.At(r.now)
		if profile := r.directory().Users[id].Active(b.Settings.ProfileIndex); profile != nil {
			return append(clients, client{Binding: b, profile: profile})
		}
	}
	return clients
}

// callerProfile returns the active profile of a bound caller. Where clients
// share a public identity, the client ID in the request tells them apart.
// Without one, the latest to authorise counts.
func (r *Request) callerProfile() *tables.Profile { return r.callerClient().profile }

func (r *Request) callerClient() *client {
	clients := r.caller.clients
	if len(clients) > 1 {
		id := r.infoText(clientID)
		for i := range clients {
			if clients[i].ClientID == string(id) {
				return &clients[i]
			}
		}
	}
	return &clients[len(clients)-1]
}

func callerIsUnknown(r *Request) string {
	if r.assumed != "" {
		return fmt.Sprintf("the caller is %s, %s", r.assumed, r.whoseProfileIsMissing(r.assumed))
	}
	identities := r.assertedIdentities()
	if len(identities) == 0 {
		return "the request has no P-Asserted-Identity"
	}
	for _, identity := range identities {
		user := r.bindings().ByPublicIdentity(identity)
		for b := range user.Bindings() {
			switch {
			case !b.PublicIdentities.Contains(identity):
			case b.Expires <= r.now:
				return fmt.Sprintf("the binding of %s to %s expired at %s", identity, user.ID(), b.Expires.Time().Format("2006-01-02 15:04:05 MST"))
			default:
				return fmt.Sprintf("%s is bound to %s, %s", identity, user.ID(), r.whoseProfileIsMissing(user.ID()))
			}
		}
	}
	return fmt.Sprintf("no user is bound to %s", bytes.Join(identities, []byte(" or ")))
}

func (r *Request) whoseProfileIsMissing(id string) string {
	for _, p := range r.directory().Users[id] {
		if p.Disabled {
			return "and Status is false in " + describe(p)
		}
	}
	return fmt.Sprintf("who has no %s user profile here", r.verdict.Service.Title())
}
