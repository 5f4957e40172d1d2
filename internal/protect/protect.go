// Package protect opens and seals the XML bodies of a message, as TS 24.379
// clause 6.6 and TS 33.180 clause 9.3 describe: XML encryption of elements,
// encrypted URIs in attributes, and a part that holds a signature for each body.
package protect

import (
	"errors"
	"fmt"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/parse"
)

// The errors of Open wrap one of these. Their text gives the reason and quotes
// nothing of the message but a key ID, so it is safe to log.
var (
	// ErrIntegrity stands for warning 139.
	ErrIntegrity = errors.New("integrity check failed")
	// ErrDecrypt stands for warning 140.
	ErrDecrypt = errors.New("cannot decrypt")
)

// Mode is how a party protects its bodies. The zero Mode is plain.
type Mode struct {
	KeyID             uint32
	Signed, Encrypted bool
}

// Opened is a body with its protection taken off.
type Opened struct {
	// Parts has no signature part. It shares unchanged content with the input.
	Parts body.Parts
	Mode  Mode
	// Decrypted has the local names of the elements that were encrypted, once
	// each. Value wrappers such as mcpttURI, and attributes, are not listed.
	Decrypted []string
	// Unsigned counts the XML parts that no signature covers.
	Unsigned int
}

// opening is the state of one call of Open.
type opening struct {
	Opened
	keys     *Keys
	maxDepth int
}

// Open verifies every signature, then decrypts. It does not modify parts.
func (k *Keys) Open(parts body.Parts, limits parse.Limits) (Opened, error) {
	o := opening{keys: k, maxDepth: limits.WithDefaults().XMLDepth}
	o.Parts = parts.Without(mcpttSigned, mcdataSigned)
	if err := o.verify(parts); err != nil {
		return Opened{}, fmt.Errorf("%w: %w", ErrIntegrity, err)
	}
	for i := range o.Parts {
		if err := o.decrypt(&o.Parts[i]); err != nil {
			return Opened{}, fmt.Errorf("%w: %w", ErrDecrypt, err)
		}
	}
	return o.Opened, nil
}

// key returns the key of that name. A message has one key: Mode names one, and
// the holder of one key must not pass off what another party encrypted.
func (o *opening) key(name string) (*derivedKey, error) {
	id, err := parseKeyName(name)
	if err != nil {
		return nil, err
	}
	if (o.Mode.Signed || o.Mode.Encrypted) && id != o.Mode.KeyID {
		return nil, fmt.Errorf("the message mixes the keys 0x%08x and 0x%08x", o.Mode.KeyID, id)
	}
	o.Mode.KeyID = id
	return o.keys.find(id)
}

// Seal encrypts, then signs, as mode asks. It does not modify parts. It fails
// if a part that needs encryption is malformed, rather than send it in the clear.
func (k *Keys) Seal(parts body.Parts, mode Mode) (body.Parts, error) {
	if !mode.Signed && !mode.Encrypted {
		return parts, nil
	}
	key, err := k.find(mode.KeyID)
	if err != nil {
		return nil, err
	}
	// Signatures hold for one hop only.
	sealed := parts.Without(mcpttSigned, mcdataSigned)
	if mode.Encrypted {
		for i := range sealed {
			if err := key.encrypt(&sealed[i], k.uriDomain()); err != nil {
				return nil, fmt.Errorf("cannot encrypt body part %d: %w", i+1, err)
			}
		}
	}
	if mode.Signed {
		return key.sign(sealed), nil
	}
	return sealed, nil
}
