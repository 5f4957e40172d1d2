package floor

import (
	"encoding/binary"
	"errors"
	"math"
	"math/bits"
)

const (
	headerSize  = 12
	version     = 0x80
	ackBit      = 0x10
	typeAPP     = 204
	name        = "MCPT"
	firstLongID = 192 // from here on, the length of a field takes two bytes
)

// ErrMalformed means that bytes are not a floor control message.
var ErrMalformed = errors.New("malformed floor control message")

// fieldOrder agrees with the layout of each message in clause 8.2.
var fieldOrder = [...]Fields{
	FieldDuration, FieldPriority, FieldCause, FieldQueueInfo, FieldGrantedParty, FieldPermission,
	FieldUserID, FieldSequence, FieldSource, FieldAcknowledged, FieldGrantedSSRC, FieldIndicator,
}

// Append appends the message to dst as an RTCP APP packet. Text is cut at 255 bytes.
func (m Message) Append(dst []byte) []byte {
	start, first := len(dst), version|byte(m.Type)&0x0f
	if m.AckRequired {
		first |= ackBit
	}
	dst = append(dst, first, typeAPP, 0, 0)
	dst = append(binary.BigEndian.AppendUint32(dst, m.SSRC), name...)
	for _, f := range fieldOrder {
		if m.Fields&f == 0 {
			continue
		}
		at := len(dst)
		dst = m.appendValue(append(dst, byte(bits.TrailingZeros16(uint16(f))), 0), f)
		dst[at+1] = byte(len(dst) - at - 2)
		for (len(dst)-start)%4 != 0 {
			dst = append(dst, 0)
		}
	}
	binary.BigEndian.PutUint16(dst[start+2:], uint16((len(dst)-start)/4-1))
	return dst
}

func (m Message) appendValue(dst []byte, f Fields) []byte {
	var word uint16
	switch f {
	case FieldGrantedParty:
		return appendText(dst, m.GrantedParty)
	case FieldUserID:
		return appendText(dst, m.UserID)
	case FieldGrantedSSRC:
		dst = binary.BigEndian.AppendUint32(dst, m.GrantedSSRC)
	case FieldPriority:
		return append(dst, m.Priority, 0)
	case FieldQueueInfo:
		return append(dst, m.QueuePosition, m.QueuePriority)
	case FieldAcknowledged:
		return append(dst, byte(m.Acknowledged), 0)
	case FieldDuration:
		word = m.Duration
	case FieldCause:
		word = uint16(m.Cause)
	case FieldPermission:
		word = m.Permission
	case FieldSequence:
		word = m.Sequence
	case FieldSource:
		word = m.Source
	case FieldIndicator:
		word = uint16(m.Indicator)
	}
	return binary.BigEndian.AppendUint16(dst, word)
}

func appendText(dst []byte, text string) []byte {
	return append(dst, text[:min(len(text), math.MaxUint8)]...)
}

// Is reports whether a datagram begins with the header of a floor control message.
func Is(b []byte) bool {
	return len(b) >= headerSize && b[0]&0xe0 == version && b[1] == typeAPP && string(b[8:headerSize]) == name
}

// Parse reads the first message of a datagram, and returns the bytes after it.
// Unknown fields are skipped.
func Parse(b []byte) (m Message, rest []byte, err error) {
	if !Is(b) {
		return Message{}, nil, ErrMalformed
	}
	size := (int(binary.BigEndian.Uint16(b[2:])) + 1) * 4
	if size < headerSize || size > len(b) {
		return Message{}, nil, ErrMalformed
	}
	m = Message{Type: Type(b[0] & 0x0f), AckRequired: b[0]&ackBit != 0, SSRC: binary.BigEndian.Uint32(b[4:])}
	for fields := b[headerSize:size]; len(fields) > 0; {
		start, end := 2, 2+int(fields[1])
		if fields[0] >= firstLongID {
			start, end = 3, 3+int(binary.BigEndian.Uint16(fields[1:]))
		}
		if end > len(fields) {
			return Message{}, nil, ErrMalformed
		}
		m.set(Fields(1)<<fields[0], fields[start:end])
		fields = fields[(end+3)&^3:]
	}
	return m, b[size:], nil
}

// set ignores a value that is too short, which makes zeros after the last field harmless.
func (m *Message) set(f Fields, value []byte) {
	switch {
	case f == FieldGrantedParty:
		m.GrantedParty = string(value)
	case f == FieldUserID:
		m.UserID = string(value)
	case f == FieldGrantedSSRC && len(value) >= 4:
		m.GrantedSSRC = binary.BigEndian.Uint32(value)
	case len(value) < 2 || !m.setWord(f, binary.BigEndian.Uint16(value)):
		return
	}
	m.Fields |= f
}

func (m *Message) setWord(f Fields, word uint16) (known bool) {
	switch f {
	case FieldPriority:
		m.Priority = uint8(word >> 8)
	case FieldQueueInfo:
		m.QueuePosition, m.QueuePriority = uint8(word>>8), uint8(word)
	case FieldAcknowledged:
		m.Acknowledged = Type(word >> 8)
	case FieldDuration:
		m.Duration = word
	case FieldCause:
		m.Cause = Cause(word)
	case FieldPermission:
		m.Permission = word
	case FieldSequence:
		m.Sequence = word
	case FieldSource:
		m.Source = word
	case FieldIndicator:
		m.Indicator = Indicator(word)
	default:
		return false
	}
	return true
}
