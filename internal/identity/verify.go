// Package identity checks the access tokens of an identity management server
// (TS 33.180 annex B), and signs them for a lab.
package identity

import (
	"encoding/json"
	"errors"
	"runtime"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/tocsin-mcx/tocsin/tables"
)

// Policy is what a token must claim. An empty field asks for nothing.
type Policy struct{ Issuer, Audience string }

// Verifier checks access tokens. It is safe for concurrent use.
type Verifier struct {
	policy Policy
	keys   Keys
	// turns lets no more signature checks run than there are processors. The rest
	// wait here, not in the scheduler's queue ahead of the shards.
	turns chan struct{}
}

// NewVerifier returns a verifier that believes the keys.
func NewVerifier(policy Policy, keys Keys) *Verifier {
	return &Verifier{policy: policy, keys: keys, turns: make(chan struct{}, runtime.GOMAXPROCS(0))}
}

// The library's errors can quote the token, so none is passed on.
var (
	errForm      = errors.New("it is not a JWT signed with RS256 or ES256")
	errNoKey     = errors.New("no key of the identity server has its key ID and algorithm")
	errSignature = errors.New("its signature is wrong")
	errClaims    = errors.New("its claims cannot be read")
)

// Verify implements [rules.TokenVerifier].
func (v *Verifier) Verify(token []byte, service tables.Service, now time.Time) (string, error) {
	signed, err := jose.ParseSignedCompact(string(token), algorithms)
	if err != nil {
		return "", errForm
	}
	keys := v.keys.matching(signed.Signatures[0].Header)
	if len(keys) == 0 {
		return "", errNoKey
	}
	payload, err := v.checkSignature(signed, keys)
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

func (v *Verifier) checkSignature(signed *jose.JSONWebSignature, keys Keys) ([]byte, error) {
	v.turns <- struct{}{}
	defer func() { <-v.turns }()
	for _, k := range keys {
		if payload, err := signed.Verify(k.public); err == nil {
			return payload, nil
		}
	}
	return nil, errSignature
}
