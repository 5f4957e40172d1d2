package rules

import (
	"cmp"
	"errors"
	"time"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// State is what the checks know of the node. Its fields must not change while it
// is in use.
type State struct {
	Site     *tables.Site
	Bindings [len(tables.Services)]*tables.Bindings
	// Guests has the affiliations of other systems' users to the MCPTT groups here.
	Guests   *tables.Bindings
	Tokens   TokenVerifier // with none, every token is refused
	Opener   Opener        // with none, every protected body is refused
	Load     Load          // with none, there is always room
	Files    Files         // with none, every file exists
	Messages Messages      // with none, every notification has its message
	Limits   Limits
	// Draining makes every initial request from outside get 503.
	Draining bool
}

// NewState returns the state of a site on which nobody is authorised yet.
func NewState(site *tables.Site) *State {
	state := &State{Site: site, Guests: tables.NewBindings()}
	for _, service := range tables.Services {
		state.Bindings[service] = tables.NewBindings()
	}
	return state
}

// Limits bounds what a request may hold. A zero field takes its default.
type Limits struct {
	parse.Limits
	ResourceListEntries int    // default 256
	MinSessionInterval  uint32 // in seconds; default [DefaultMinSessionInterval]
}

// DefaultMinSessionInterval is the least that RFC 4028 allows.
const DefaultMinSessionInterval = 90

// Load says how busy the node is with calls. It must not block or allocate.
type Load interface {
	// HasRoom reports whether another call would be taken. An emergency has
	// room kept for it.
	HasRoom(emergency bool) bool
	// CallsOf counts the calls that a user is in, at this node.
	CallsOf(user string) CallCount
	GroupCall(group string) GroupCall
}

// CallCount is a user's calls, by kind.
type CallCount struct{ Private, Group int }

// Files asks content servers. It may block.
type Files interface {
	// IsMissing reports whether a server has said that it has no file at the URL.
	IsMissing(url []byte) bool
}

// Messages remembers the MCData messages that the node has controlled. It must
// not block or allocate.
type Messages interface {
	// Has reports whether the message with the ID went from sender to recipient.
	Has(id, sender, recipient []byte) bool
}

func (l *Limits) resourceListEntries() int { return cmp.Or(l.ResourceListEntries, 256) }

// TokenVerifier checks access tokens (TS 33.180 annex B). It may block.
type TokenVerifier interface {
	// Claimed returns the user whom the token names, true or not, or "".
	Claimed(token []byte, service tables.Service) (id string)
	// Verify returns the user for whom the token grants the service, as a
	// canonical identity. An error says why not, and must not quote the token.
	Verify(token []byte, service tables.Service, now time.Time) (id string, err error)
}

// ErrUnavailable is wrapped by a verifier that cannot judge a token at present.
var ErrUnavailable = errors.New("the identity server's keys are not available")

// Opener verifies and decrypts XML bodies (TS 24.379 6.6). It may block.
type Opener interface {
	// Open returns the body in the clear. An error must not quote the plaintext.
	Open(body *parse.Body, limits parse.Limits) (Opened, error)
}

// Opened is a body in the clear.
type Opened struct {
	ContentType, Content []byte
	Protection           tables.Protection
	Decrypted            []string // the names of the elements that were encrypted
}

// ErrSignature is wrapped by an opener that finds a signature wrong. Any other
// error of an opener is a failure to decrypt.
var ErrSignature = errors.New("a signature does not verify")
