package parse

import (
	"bytes"
	"iter"
)

// Message is an index over the bytes of one SIP message (RFC 3261 section 7).
// The zero value is ready to scan. After a failed scan it holds whatever could
// be read, which is often enough to address a 400 response.
type Message struct {
	buf    []byte
	fields []field

	// Sets of Header, one bit each.
	present  uint64
	repeated uint64
	strayCR  uint64
	// first[h] is the index in fields of the first h, if h is present, and last[h]
	// that of the last, if h is repeated.
	first, last [headerCount]uint32

	methodName, target, reason, body span

	declared int // Content-Length, or one of the two values below
	status   uint16
	method   Method
	response bool
	// multiline is set when some value holds a fold or a stray CR.
	multiline bool
	// dropped is set while the scan is in a field that it does not keep.
	dropped bool
}

const (
	lengthAbsent     = -1
	lengthUnreadable = -2
)

type span struct{ from, to uint32 }

func spanOf(from, to int) span { return span{uint32(from), uint32(to)} }

func (s span) in(buf []byte) []byte { return buf[s.from:s.to] }

type field struct {
	value  span // without the white space around it
	name   uint32
	header Header
}

// Bytes returns the message, from its start line to the end of its body.
func (m *Message) Bytes() []byte { return m.buf }

// IsResponse reports whether the message begins with a status line.
func (m *Message) IsResponse() bool { return m.response }

// Method returns the method of a request.
func (m *Message) Method() Method { return m.method }

// MethodName returns the method as it was written. It is empty for a response.
func (m *Message) MethodName() []byte { return m.methodName.in(m.buf) }

// RequestURI returns the Request-URI, unchecked.
func (m *Message) RequestURI() []byte { return m.target.in(m.buf) }

// Status returns the status code of a response, and 0 for a request.
func (m *Message) Status() int { return int(m.status) }

// Reason returns the reason phrase of a response.
func (m *Message) Reason() []byte { return m.reason.in(m.buf) }

// Body returns the body, to the byte.
func (m *Message) Body() []byte { return m.body.in(m.buf) }

// Has reports whether the message has a field h.
func (m *Message) Has(h Header) bool { return m.present&(1<<(h&63)) != 0 }

// First returns the value of the first field h, trimmed, or nil.
func (m *Message) First(h Header) []byte {
	if !m.Has(h) {
		return nil
	}
	return m.fields[m.first[h]].value.in(m.buf)
}

// Single returns the value of a field that may be given only once, or nil. A
// repetition of the same value is tolerated, since it has one reading.
func (m *Message) Single(h Header) ([]byte, error) {
	if (m.repeated|m.strayCR)&(1<<(h&63)) == 0 {
		return m.First(h), nil
	}
	return m.agreed(h)
}

func (m *Message) agreed(h Header) ([]byte, error) {
	value := m.First(h)
	if m.strayCR&(1<<h) != 0 {
		return nil, h.Malformed()
	}
	for other := range m.Values(h) {
		if !bytes.Equal(other, value) {
			return nil, h.Conflicting()
		}
	}
	return value, nil
}

// Values yields the value of each field h, in order. It does not split lists.
func (m *Message) Values(h Header) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		if !m.Has(h) {
			return
		}
		first, last := m.first[h], m.first[h]
		if m.repeated&(1<<(h&63)) != 0 {
			last = m.last[h]
		}
		fields := m.fields[first : last+1]
		for i := range fields {
			if fields[i].header == h && !yield(fields[i].value.in(m.buf)) {
				return
			}
		}
	}
}

// Fields yields the name, as written, and the value of every field, in order.
func (m *Message) Fields() iter.Seq2[[]byte, []byte] {
	return func(yield func(name, value []byte) bool) {
		for i := range m.fields {
			f := &m.fields[i]
			name, _, _ := bytes.Cut(m.buf[f.name:], []byte(":"))
			if !yield(trimRight(name), f.value.in(m.buf)) {
				return
			}
		}
	}
}

// AppendValue is [AppendUnfolded] for a value of m, or a part of one. It is a
// plain copy when the scan found no fold in the message.
func (m *Message) AppendValue(dst, value []byte) []byte {
	if m.multiline {
		return AppendUnfolded(dst, value)
	}
	return append(dst, value...)
}

// AppendUnfolded appends a header value to dst with each line break, and the
// white space around it, replaced by one space. The result cannot start a new
// header field, whatever the value holds.
func AppendUnfolded(dst, value []byte) []byte {
	for {
		i := skipLong(value, 0, lineChar)
		if i == len(value) {
			return append(dst, value...)
		}
		dst = append(append(dst, trimRight(value[:i])...), ' ')
		value = value[skip(value, i, space):]
	}
}
