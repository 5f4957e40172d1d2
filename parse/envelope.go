package parse

import "bytes"

// Envelope holds the header fields that every message needs and that a response
// copies from its request (RFC 3261 8.1.1 and 8.2.6.2). Max-Forwards is not
// among them: RFC 2543 peers leave it out, and only a proxy needs it.
type Envelope struct {
	Via        ViaValue // the topmost; its Text is empty if it cannot be read
	From, To   Address  // Text is empty if the field cannot be read
	CallID     []byte
	CSeq       uint32
	CSeqMethod []byte

	// Irregular is set when a field is repeated or outside the grammar, but has
	// one reading all the same.
	Irregular bool
}

// Scan reads the envelope of m. It reads every field that it can, and returns
// the first fault.
func (e *Envelope) Scan(m *Message) error {
	err := e.scanVia(m)
	err = firstError(err, scanParty(&e.From, m, From))
	err = firstError(err, scanParty(&e.To, m, To))
	err = firstError(err, e.scanCallID(m))
	err = firstError(err, e.scanCSeq(m))
	const single = 1<<From | 1<<To | 1<<CallID | 1<<CSeq | 1<<ContentLength
	e.Irregular = m.repeated&single != 0 || e.From.Irregular || e.To.Irregular
	return err
}

func required(m *Message, h Header) ([]byte, error) {
	switch {
	case (m.present&^(m.repeated|m.strayCR))&(1<<(h&63)) != 0:
		return m.fields[m.first[h]].value.in(m.buf), nil
	case !m.Has(h):
		return nil, headerFaults[h].missing
	}
	return m.agreed(h)
}

func (e *Envelope) scanVia(m *Message) error {
	_, err := e.Via.Scan(m.First(Via))
	switch {
	case !m.Has(Via):
		return headerFaults[Via].missing
	case m.strayCR&(1<<Via) != 0:
		return errVia
	}
	return err
}

func scanParty(a *Address, m *Message, h Header) error {
	value, err := required(m, h)
	if err == nil {
		if rest, fault := a.Scan(value); fault != nil || len(rest) > 0 {
			err = h.Malformed()
		}
	}
	if err != nil {
		*a = Address{}
	}
	return err
}

func (e *Envelope) scanCallID(m *Message) (err error) {
	if e.CallID, err = required(m, CallID); err != nil {
		return err
	}
	if len(e.CallID) == 0 || skipLong(e.CallID, 0, visible) < len(e.CallID) {
		return CallID.Malformed()
	}
	return nil
}

func (e *Envelope) scanCSeq(m *Message) error {
	e.CSeq, e.CSeqMethod = 0, nil
	value, err := required(m, CSeq)
	if err != nil {
		return err
	}
	digits := skip(value, 0, digit)
	method := skip(value, digits, space)
	number, ok := Uint32(value[:digits])
	// A request's method has been found to be a token.
	own := bytes.Equal(value[method:], m.MethodName())
	if !ok || method == digits || !own && skip(value, method, token) < len(value) {
		return CSeq.Malformed()
	}
	e.CSeq, e.CSeqMethod = number, value[method:]
	if !m.response && !own {
		return ErrCSeqMethod
	}
	return nil
}
