package identity

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"

	"github.com/go-jose/go-jose/v4"
)

// Keys are the public keys of an identity server.
type Keys []key

type key struct {
	id        string
	algorithm jose.SignatureAlgorithm
	public    crypto.PublicKey
}

// algorithms is pinned, so that a token cannot choose "none", or HMAC with a
// public key for its secret.
var algorithms = []jose.SignatureAlgorithm{jose.RS256, jose.ES256}

// ParseKeys reads a JWKS (RFC 7517), or public keys and certificates in PEM. It
// skips keys that are for something else, as RFC 7517 section 5 asks. An error
// never quotes a key.
func ParseKeys(data []byte) (Keys, error) {
	var keys Keys
	if bytes.Contains(data, []byte("-----BEGIN")) {
		keys = parsePEM(data)
	} else {
		var set struct {
			Keys []json.RawMessage `json:"keys"`
		}
		if err := json.Unmarshal(data, &set); err != nil {
			if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
				return nil, fmt.Errorf("not valid JSON at line %d", 1+bytes.Count(data[:syntax.Offset], []byte("\n")))
			}
			return nil, errors.New(`not a JWKS, which has the form {"keys": [...]}`)
		}
		for _, raw := range set.Keys {
			var jwk jose.JSONWebKey
			if jwk.UnmarshalJSON(raw) == nil && (jwk.Use == "" || jwk.Use == "sig") {
				keys = keys.with(jwk.KeyID, jwk.Algorithm, jwk.Public().Key)
			}
		}
	}
	if len(keys) == 0 {
		return nil, errors.New("no usable key: RS256 needs RSA with 2048 bits or more, and ES256 needs P-256")
	}
	return keys, nil
}

func parsePEM(data []byte) (keys Keys) {
	for block, rest := pem.Decode(data); block != nil; block, rest = pem.Decode(rest) {
		if public, err := x509.ParsePKIXPublicKey(block.Bytes); err == nil {
			keys = keys.with("", "", public)
		} else if certificate, err := x509.ParseCertificate(block.Bytes); err == nil {
			keys = keys.with("", "", certificate.PublicKey)
		}
	}
	return keys
}

// with adds a key if it is fit for a pinned algorithm, and not meant for another.
func (keys Keys) with(id, declared string, public crypto.PublicKey) Keys {
	algorithm := algorithmFor(public)
	if algorithm == "" || declared != "" && declared != string(algorithm) {
		return keys
	}
	return append(keys, key{id: id, algorithm: algorithm, public: public})
}

func algorithmFor(public crypto.PublicKey) jose.SignatureAlgorithm {
	switch k := public.(type) {
	case *rsa.PublicKey:
		if k.N.BitLen() >= 2048 {
			return jose.RS256
		}
	case *ecdsa.PublicKey:
		if k.Curve == elliptic.P256() {
			return jose.ES256
		}
	}
	return ""
}

// matching returns the keys that may have signed a token with this header. Either
// side may lack a key ID.
func (keys Keys) matching(header jose.Header) (found Keys) {
	for _, k := range keys {
		if string(k.algorithm) == header.Algorithm && (k.id == header.KeyID || k.id == "" || header.KeyID == "") {
			found = append(found, k)
		}
	}
	return found
}
