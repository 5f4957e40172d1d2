package rules

import (
	"bytes"
	"math"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// token returns the token of a field that has one, without its parameters, or
// nil. Repetitions must agree in that token.
func (r *Request) token(h parse.Header) (token []byte) {
	for value := range r.message.Values(h) {
		t, _, err := parse.Token(value)
		if err != nil {
			r.fail(h.Malformed())
		} else if token != nil && !bytes.EqualFold(t, token) {
			r.fail(h.Conflicting())
		}
		token = t
	}
	return token
}

// answerMode reads Answer-Mode or Priv-Answer-Mode. RFC 5373 leaves room for
// other values, which ask for nothing.
func (r *Request) answerMode(h parse.Header) tables.AnswerMode {
	mode, _ := r.message.Single(h)
	if r.message.Has(h) && string(mode) != "Auto" && string(mode) != "Manual" {
		mode = r.token(h)
	}
	switch {
	case string(mode) == "Manual":
		return tables.ManualAnswer
	case parse.EqualFold(mode, "auto"):
		return tables.AutoAnswer
	case parse.EqualFold(mode, "manual"):
		return tables.ManualAnswer
	}
	return tables.NoAnswerMode
}

// expires reads Expires. A number beyond 32 bits counts as the largest.
func (r *Request) expires() uint32 {
	value, err := r.message.Single(parse.Expires)
	if r.fail(err) || !r.message.Has(parse.Expires) {
		return defaultExpires
	}
	seconds, ok := parse.Uint32(value)
	if ok {
		return seconds
	}
	if len(value) == 0 || len(bytes.TrimLeft(value, "0123456789")) > 0 {
		r.fail(parse.Expires.Malformed())
	}
	return math.MaxUint32
}

// contact returns the one Contact. It is empty if there is none.
func (r *Request) contact() (contact parse.Address) {
	value, err := r.message.Single(parse.Contact)
	if r.fail(err) || value == nil {
		return contact
	}
	if rest, err := contact.Scan(value); err != nil || len(rest) > 0 {
		r.fail(parse.Contact.Malformed())
	}
	return contact
}
