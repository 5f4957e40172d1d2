package protect

import (
	"errors"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Opener is [Keys] as the checks need it.
type Opener struct{ Keys *Keys }

// Open implements [rules.Opener].
func (o Opener) Open(b *parse.Body, limits parse.Limits) (rules.Opened, error) {
	opened, err := o.Keys.Open(body.Of(b), limits)
	if errors.Is(err, ErrIntegrity) {
		return rules.Opened{}, signatureError{err}
	} else if err != nil {
		return rules.Opened{}, err
	}
	whole := opened.Parts.Build()
	return rules.Opened{
		ContentType: []byte(whole.Type), Content: whole.Content, Protection: tables.Protection(opened.Mode), Decrypted: opened.Decrypted,
	}, nil
}

// signatureError keeps the words of an error, and is also [rules.ErrSignature].
type signatureError struct{ error }

func (signatureError) Is(target error) bool { return target == rules.ErrSignature }

// For returns parts as they are to be sent to a party. If they cannot be
// protected as that party wants, the XML is left out rather than sent in the clear.
func (k *Keys) For(party tables.Protection, parts body.Parts) body.Parts {
	sealed, err := k.Seal(parts, Mode(party))
	if err == nil {
		return sealed
	}
	var rest body.Parts
	for _, part := range parts {
		if _, err := k.Seal(body.Parts{part}, Mode(party)); err == nil {
			rest = append(rest, part)
		}
	}
	sealed, _ = k.Seal(rest, Mode(party))
	return sealed
}
