package identity_test

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/tocsin-mcx/tocsin/internal/identity"
	"github.com/tocsin-mcx/tocsin/tables"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var (
	rsaKey   = must(rsa.GenerateKey(rand.Reader, 2048))
	ecKey    = must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	otherKey = must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	now      = time.Unix(1_800_000_000, 0)
	policy   = identity.Policy{Issuer: "https://idms", Audience: "mcx"}
)

const goodClaims = `{"iss":"https://idms","aud":["app","mcx"],"exp":1800000060,"mcptt_id":"sip:ann@MC.example","scope":"openid 3gpp:mc:ptt_service"}`

func sign(algorithm jose.SignatureAlgorithm, key crypto.PrivateKey, id, claims string) string {
	signer := must(jose.NewSigner(jose.SigningKey{Algorithm: algorithm, Key: jose.JSONWebKey{Key: key, KeyID: id}}, nil))
	return must(must(signer.Sign([]byte(claims))).CompactSerialize())
}

func keySet(keys ...jose.JSONWebKey) []byte {
	return must(json.Marshal(jose.JSONWebKeySet{Keys: keys}))
}

func TestVerify(t *testing.T) {
	set := keySet(jose.JSONWebKey{Key: rsaKey.Public(), KeyID: "r"}, jose.JSONWebKey{Key: ecKey.Public(), KeyID: "e"},
		jose.JSONWebKey{Key: otherKey.Public(), KeyID: "x", Use: "enc"})
	verifier := identity.NewVerifier(policy, must(identity.ParseKeys(set)))
	with := func(old, replacement string) string {
		return sign(jose.ES256, ecKey, "e", strings.Replace(goodClaims, old, replacement, 1))
	}
	encode := base64.RawURLEncoding.EncodeToString
	const ann = "sip:ann@mc.example"
	for name, c := range map[string]struct{ token, want string }{
		"RS256":               {sign(jose.RS256, rsaKey, "r", goodClaims), ann},
		"no key ID":           {sign(jose.ES256, ecKey, "", goodClaims), ann},
		"scope as an array":   {with(`"openid 3gpp:mc:ptt_service"`, `["3gpp:mc:ptt_service"]`), ann},
		"the Rel-13 scope":    {with("3gpp:mc:ptt_service", "3gpp:mcptt:ptt_server"), ann},
		"one audience":        {with(`["app","mcx"]`, `"mcx"`), ann},
		"within the leeway":   {with("1800000060", "1799999970"), ann},
		"expired":             {with("1800000060", "1799999969"), "it expired at 2027-01-15T07:59:29Z"},
		"no expiry":           {with(`"exp"`, `"iat"`), "it has no exp claim"},
		"not yet valid":       {with(`{`, `{"nbf":1800000031,`), "it is not valid before 2027-01-15T08:00:31Z"},
		"another issuer":      {with("https://idms", "x"), `its issuer is "x", not "https://idms"`},
		"another audience":    {with(`"mcx"`, `"x"`), `its audience does not include "mcx"`},
		"a longer scope":      {with("ptt_service", "ptt_service_x"), "its scope lacks 3gpp:mc:ptt_service"},
		"no user":             {with("mcptt_id", "mcdata_id"), "its mcptt_id claim is missing or not a URI"},
		"claims of odd types": {with("1800000060", "[]"), "its claims cannot be read"},
		"another key":         {sign(jose.ES256, otherKey, "e", goodClaims), "its signature is wrong"},
		"an encryption key":   {sign(jose.ES256, otherKey, "x", goodClaims), "no key of the identity server has its key ID and algorithm"},
		"RS512":               {sign(jose.RS512, rsaKey, "r", goodClaims), "it is not a JWT signed with RS256 or ES256"},
		"HMAC with the key":   {sign(jose.HS256, set, "r", goodClaims), "it is not a JWT signed with RS256 or ES256"},
		"none":                {encode([]byte(`{"alg":"none"}`)) + "." + encode([]byte(goodClaims)) + ".", "it is not a JWT signed with RS256 or ES256"},
	} {
		got, err := verifier.Verify([]byte(c.token), tables.MCPTT, now)
		if err != nil {
			got = err.Error()
		}
		if got != c.want {
			t.Errorf("%s: %s, want %s", name, got, c.want)
		}
	}
}

func TestParseKeys(t *testing.T) {
	weak := must(rsa.GenerateKey(rand.Reader, 1024))
	for data, want := range map[string]string{
		string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: must(x509.MarshalPKIXPublicKey(ecKey.Public()))})): "<nil>",
		strings.Replace(string(keySet(jose.JSONWebKey{Key: ecKey.Public()})), "[", `[{"kty":"future"},`, 1):                "<nil>",
		string(keySet(jose.JSONWebKey{Key: weak.Public()}, jose.JSONWebKey{Key: []byte("secret")})):                        "no usable key",
		"{\n\"keys\": [}": "not valid JSON at line 2",
		"[]":              "not a JWKS",
	} {
		if _, err := identity.ParseKeys([]byte(data)); !strings.HasPrefix(fmt.Sprint(err), want) {
			t.Errorf("%v, want %s", err, want)
		}
	}
}

func TestSignerSurvivesItsFile(t *testing.T) {
	signer := must(identity.GenerateSigner())
	token := must(must(identity.ParseSigner(must(signer.PEM()))).Sign(policy, "sip:a@b", now))
	verifier := identity.NewVerifier(policy, must(identity.ParseKeys(must(signer.JWKS()))))
	for _, service := range tables.Services {
		if id, err := verifier.Verify([]byte(token), service, now); id != "sip:a@b" {
			t.Errorf("%s: %v", service, err)
		}
	}
}
