// Package identity checks the access tokens of an identity management server
// (TS 33.180 annex B), and signs them for a lab.
package identity

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"runtime"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/tocsin-mcx/tocsin/tables"
)

// Policy is what a token must claim. An empty field asks for nothing.
type Policy struct{ Issuer, Audience string }

// KeySource has the keys of an identity server: [Keys], or a [*Remote].
type KeySource interface {
	// current returns the keys, or an error if there have never been any.
	current() (Keys, error)
	// refresh is called when no key fits a token. It reports whether the keys
	// may have changed.
	refresh() bool
}

func (keys Keys) current() (Keys, error) { return keys, nil }
func (Keys) refresh() bool               { return false }

// Verifier checks access tokens. It is safe for concurrent use.
type Verifier struct {
	policy Policy
	keys   KeySource
	// turns lets no more signature checks run than there are processors. The rest
	// wait here, not in the scheduler's queue ahead of the shards.
	turns chan struct{}
}

// NewVerifier returns a verifier that believes the keys.
func NewVerifier(policy Policy, keys KeySource) *Verifier {
	return &Verifier{policy: policy, keys: keys, turns: make(chan struct{}, runtime.GOMAXPROCS(0))}
}

// The library's errors can quote the token, so none is passed on.
var (
	errForm      = errors.New("it is not a JWT signed with RS256 or ES256")
	errNoKey     = errors.New("no key of the identity server has its key ID and algorithm")
	errSignature = errors.New("its signature is wrong")
	errClaims    = errors.New("its claims cannot be read")
)

// Claimed implements [rules.TokenVerifier].
func (*Verifier) Claimed(token []byte, service tables.Service) string {
	_, rest, _ := bytes.Cut(token, []byte("."))
	encoded, _, _ := bytes.Cut(rest, []byte("."))
	payload, _ := base64.RawURLEncoding.AppendDecode(nil, encoded)
	var c claims
	if json.Unmarshal(payload, &c) != nil {
		return ""
	}
	id, _ := c.user(service)
	return id
}

// Verify implements [rules.TokenVerifier].
func (v *Verifier) Verify(token []byte, service tables.Service, now time.Time) (string, error) {
	signed, err := jose.ParseSignedCompact(string(token), algorithms)
	if err != nil {
		return "", errForm
	}
	payload, err := v.checkSignature(signed)
	if err != nil && v.keys.refresh() {
		payload, err = v.checkSignature(signed)
	}
	if err != nil {
		return "", err
	}
	var c claims
	if json.Unmarshal(payload, &c) != nil {
		return "", errClaims
	}
	if err := c.check(v.policy, service, now); err != nil {
		return "", err
	}
	return c.user(service)
}

func (v *Verifier) checkSignature(signed *jose.JSONWebSignature) ([]byte, error) {
	keys, err := v.keys.current()
	if err != nil {
		return nil, err
	}
	if keys = keys.matching(signed.Signatures[0].Header); len(keys) == 0 {
		return nil, errNoKey
	}
	v.turns <- struct{}{}
	defer func() { <-v.turns }()
	for _, k := range keys {
		if payload, err := signed.Verify(k.public); err == nil {
			return payload, nil
		}
	}
	return nil, errSignature
}
