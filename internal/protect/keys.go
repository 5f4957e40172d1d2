package protect

import (
	"bytes"
	"cmp"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"regexp"
	"strings"
)

const defaultDomain = "mc1-encryption.3gppnetwork.org"

// The function codes of the key derivation.
const (
	fcEncryption = 0x51
	fcIntegrity  = 0x52
)

// Key is an XML protection key (XPK): a client's CSK or a partner's SPK.
type Key struct {
	ID uint32
	// Owner is the user ID that goes into the key derivation.
	Owner  string
	Secret [16]byte `json:"-" yaml:"-"`
}

// Format leaves the secret out, whatever the verb.
func (k Key) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "key 0x%08x of %s", k.ID, k.Owner) }

// LogValue leaves the secret out.
func (k Key) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(k)) }

// ParseSecret reads 32 hexadecimal digits, among which white space may stand.
func ParseSecret(text []byte) ([16]byte, error) {
	digits := bytes.Join(bytes.Fields(bytes.TrimPrefix(text, []byte("\ufeff"))), nil)
	// The error of package hex would quote a character.
	secret, err := hex.AppendDecode(nil, digits)
	if err != nil || len(secret) != 16 {
		return [16]byte{}, errors.New("a key must be 32 hexadecimal digits")
	}
	return [16]byte(secret), nil
}

// Keys is the set of keys of a node, safe for concurrent use. A nil *Keys knows
// no key.
type Keys struct {
	domain string
	byID   map[uint32]*derivedKey
}

var hostName = regexp.MustCompile(`^[a-z0-9_.-]+$`)

// NewKeys derives the working keys. The domain marks a URI as encrypted; ""
// stands for mc1-encryption.3gppnetwork.org.
func NewKeys(domain string, keys []Key) (*Keys, error) {
	k := &Keys{domain: strings.ToLower(cmp.Or(domain, defaultDomain)), byID: make(map[uint32]*derivedKey, len(keys))}
	if !hostName.MatchString(k.domain) {
		return nil, fmt.Errorf("the protection domain %q is not a host name", domain)
	}
	for _, key := range keys {
		if k.has(key.ID) {
			return nil, fmt.Errorf("key 0x%08x is given twice", key.ID)
		}
		if key.Owner == "" || len(key.Owner) > math.MaxUint16 {
			return nil, fmt.Errorf("key 0x%08x needs an owner of 1 to %d bytes", key.ID, math.MaxUint16)
		}
		derived, err := newDerivedKey(key)
		if err != nil {
			return nil, fmt.Errorf("key 0x%08x: %w", key.ID, err)
		}
		k.byID[key.ID] = derived
	}
	return k, nil
}

// has reports whether there is a key with the ID.
func (k *Keys) has(id uint32) bool { return k != nil && k.byID[id] != nil }

// Format leaves the secrets out, whatever the verb.
func (k Keys) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "%d keys for %s", len(k.byID), k.domain) }

// LogValue leaves the secrets out.
func (k *Keys) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(k)) }

func (k *Keys) find(id uint32) (*derivedKey, error) {
	if !k.has(id) {
		return nil, fmt.Errorf("key 0x%08x is unknown", id)
	}
	return k.byID[id], nil
}

func (k *Keys) uriDomain() string {
	if k == nil {
		return defaultDomain
	}
	return cmp.Or(k.domain, defaultDomain)
}

// derivedKey is what an XPK is used through; the XPK itself is not kept.
type derivedKey struct {
	name string
	// aead writes and reads IV | ciphertext | tag, and draws each IV itself.
	aead cipher.AEAD
	mac  func(data []byte) []byte
}

func newDerivedKey(key Key) (*derivedKey, error) {
	block, err := aes.NewCipher(derive(key, fcEncryption))
	if err != nil {
		return nil, err
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	if err != nil {
		return nil, err
	}
	integrity := derive(key, fcIntegrity)
	return &derivedKey{
		name: base64.StdEncoding.EncodeToString(binary.BigEndian.AppendUint32(nil, key.ID)),
		aead: aead,
		mac:  func(data []byte) []byte { return hmacSHA256(integrity, data) },
	}, nil
}

// derive is the function of TS 33.220 annex B, in which each parameter is
// followed by its length, cut to the 128 least significant bits.
func derive(key Key, fc byte) []byte {
	s := append([]byte{fc}, key.Owner...)
	s = binary.BigEndian.AppendUint16(s, uint16(len(key.Owner)))
	s = binary.BigEndian.AppendUint32(s, key.ID)
	s = binary.BigEndian.AppendUint16(s, 4)
	return hmacSHA256(key.Secret[:], s)[16:]
}

func hmacSHA256(key, data []byte) []byte {
	h := hmac.New(sha256.New, key)
	h.Write(data)
	return h.Sum(nil)
}

func parseKeyName(name string) (uint32, error) {
	id, err := decodeBase64(name)
	if err != nil || len(id) != 4 {
		return 0, errors.New("the key name is not four bytes in base64")
	}
	return binary.BigEndian.Uint32(id), nil
}

// decodeBase64 skips white space, as the schema type base64Binary does.
func decodeBase64(text string) ([]byte, error) {
	return base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text), ""))
}
