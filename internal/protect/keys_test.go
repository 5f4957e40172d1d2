package protect

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"log/slog"
	"strings"
	"testing"
)

var (
	ann = Key{ID: 0x20000001, Owner: "sip:ann@mc.example", Secret: [16]byte{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}}
	bo  = Key{ID: 0x20000002, Owner: "sip:bo@mc.example", Secret: [16]byte(bytes.Repeat([]byte{'Z'}, 16))}
)

func testKeys(t testing.TB) *Keys {
	t.Helper()
	keys, err := NewKeys("", []Key{ann, bo})
	if err != nil {
		t.Fatal(err)
	}
	return keys
}

func TestDerivationCheckValues(t *testing.T) {
	for fc, want := range map[byte]string{
		fcEncryption: "8bc12b84a6b4503cb9bfc6f4b5873c07",
		fcIntegrity:  "43e8bb0a67705d29a9eb4fe385dabcb6",
	} {
		if got := hex.EncodeToString(derive(ann, fc)); got != want {
			t.Errorf("FC %#x: got %s, want %s", fc, got, want)
		}
	}
	if name := testKeys(t).byID[ann.ID].name; name != "IAAAAQ==" {
		t.Errorf("the key name is %s", name)
	}
}

func TestParseSecret(t *testing.T) {
	for _, text := range []string{"000102030405060708090a0b0c0d0e0f\n", "\ufeff 00010203 04050607\r\n08090A0B\t0C0D0E0F"} {
		if got, err := ParseSecret([]byte(text)); err != nil || got != ann.Secret {
			t.Errorf("%q: got %x, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "0001", strings.Repeat("0", 33), strings.Repeat("0", 34), strings.Repeat("0", 31) + "Z"} {
		if _, err := ParseSecret([]byte(text)); err == nil || strings.ContainsAny(err.Error(), "0Z") {
			t.Errorf("%q: got %v", text, err)
		}
	}
}

func TestNewKeysRefuses(t *testing.T) {
	for name, c := range map[string]struct {
		domain string
		keys   []Key
	}{
		"an ID twice": {keys: []Key{ann, ann}},
		"no owner":    {keys: []Key{{ID: 1}}},
		"a URI":       {domain: "sip:a@b"},
	} {
		if _, err := NewKeys(c.domain, c.keys); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func TestSecretsAreNeverShown(t *testing.T) {
	keys := testKeys(t)
	var out bytes.Buffer
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%x", "%d"} {
		fmt.Fprintf(&out, strings.Repeat(verb, 5), bo, &bo, []Key{bo}, keys, *keys)
	}
	for _, h := range []slog.Handler{slog.NewTextHandler(&out, nil), slog.NewJSONHandler(&out, nil)} {
		slog.New(h).Info("", "key", bo, "list", []Key{bo}, "keys", keys, "none", (*Keys)(nil))
	}
	for _, secret := range []string{"ZZ", "5a5a", "0x5a", "90 90", "90,90", "Secret", "panic"} {
		if strings.Contains(out.String(), secret) {
			t.Errorf("%q shows in %s", secret, &out)
		}
	}
}
