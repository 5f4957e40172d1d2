package identity

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"errors"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/tocsin-mcx/tocsin/tables"
)

// Signer plays the identity server of a lab.
type Signer struct {
	private crypto.Signer
	public  jose.JSONWebKey
	signer  jose.Signer
}

// GenerateSigner returns a signer with a fresh ES256 key.
func GenerateSigner() (*Signer, error) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	return newSigner(private)
}

// ParseSigner reads a private key in PKCS #8 PEM, as [Signer.PEM] writes it.
func ParseSigner(data []byte) (*Signer, error) {
	if block, _ := pem.Decode(data); block != nil {
		parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes)
		if private, ok := parsed.(crypto.Signer); ok {
			return newSigner(private)
		}
	}
	return nil, errors.New("not a private key in PKCS #8 PEM")
}

// newSigner returns a signer for an RSA or P-256 key.
func newSigner(private crypto.Signer) (*Signer, error) {
	algorithm := algorithmFor(private.Public())
	s := &Signer{private: private, public: jose.JSONWebKey{Key: private.Public(), Algorithm: string(algorithm), Use: "sig"}}
	thumbprint, err := s.public.Thumbprint(crypto.SHA256)
	if err != nil {
		return nil, err
	}
	s.public.KeyID = base64.RawURLEncoding.EncodeToString(thumbprint[:9])
	signingKey := jose.SigningKey{Algorithm: algorithm, Key: jose.JSONWebKey{Key: private, KeyID: s.public.KeyID}}
	s.signer, err = jose.NewSigner(signingKey, (&jose.SignerOptions{}).WithType("JWT"))
	return s, err
}

// PEM returns the private key.
func (s *Signer) PEM() ([]byte, error) {
	der, err := x509.MarshalPKCS8PrivateKey(s.private)
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), err
}

// JWKS returns the public key as a key set.
func (s *Signer) JWKS() ([]byte, error) {
	data, err := json.MarshalIndent(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{s.public}}, "", "  ")
	return append(data, '\n'), err
}

// Sign returns a token that meets the policy, and grants the user every service.
func (s *Signer) Sign(policy Policy, id string, expires time.Time) (string, error) {
	c := &claims{
		Issuer: policy.Issuer, Expiry: jwt.NewNumericDate(expires), MCPTTID: id, MCDataID: id,
		Scope: scopes{"openid", serviceScopes[tables.MCPTT][0], serviceScopes[tables.MCData][0]},
	}
	if policy.Audience != "" {
		c.Audience = jwt.Audience{policy.Audience}
	}
	return jwt.Signed(s.signer).Claims(c).Serialize()
}
