package parse

import (
	"bytes"
	"math"
)

// DataType is the type of an MCData message (TS 24.282 15.2.2).
type DataType uint8

// The types whose layout [DataMessage.Scan] knows, and one that it does not.
const (
	SDSSignalling   DataType = 0x01
	FDSignalling    DataType = 0x02
	DataPayload     DataType = 0x03
	SDSNotification DataType = 0x05
	FDNotification  DataType = 0x06
	FDTermination   DataType = 0x0d
)

// FileURL is the content type of a payload that locates a file.
const FileURL = 4

// DataMessage is a view of one binary MCData message (TS 24.282 clause 15).
type DataMessage struct {
	Type DataType
	// Opaque is set for a message that is protected end to end, or of an unknown
	// type. Only Size is known of it.
	Opaque bool
	// ID is the conversation ID and then the message ID, 16 bytes each.
	ID []byte

	Payloads    int
	PayloadType uint8  // of the first
	Payload     []byte // of the first, without its type
	// Size is the length of all payloads, without their types. Of an opaque message
	// it is the whole length.
	Size int

	metadata  []byte
	mandatory bool
	// long is where the elements that have a length begin.
	long int
	text []byte
}

const errData Error = "Bad MCData Message"

const (
	timeLength   = 5
	dataIDLength = 32
)

// Scan reads a message that fills text.
func (m *DataMessage) Scan(text []byte) error {
	if *m = (DataMessage{text: text, long: len(text)}); len(text) == 0 {
		return errData
	}
	m.Type = DataType(text[0] & 0x3f)
	fixed := 0
	switch m.Type {
	case SDSSignalling, FDSignalling:
		fixed = 1 + timeLength + dataIDLength
	case SDSNotification, FDNotification:
		fixed = 2 + timeLength + dataIDLength
	case DataPayload:
		fixed = 2
	case FDTermination:
	}
	switch {
	case fixed == 0 || text[0]&0xc0 != 0:
		m.Opaque, m.Size = true, len(text)
		return nil
	case len(text) < fixed:
		return errData
	case m.Type != DataPayload:
		m.ID = text[fixed-dataIDLength : fixed]
	}
	return m.scanElements(fixed)
}

// scanElements skips an unknown element if its identifier tells its form (TS 24.007 11.2.4).
func (m *DataMessage) scanElements(at int) error {
	for at < len(m.text) {
		id, rest, length := m.text[at], m.text[at+1:], 0
		switch {
		case id >= 0x80:
			m.mandatory = m.mandatory || id>>4 == 0xa
		case id == 0x21:
			length = 16
		case id == 0x22:
			length = 1
		case (id>>4 == 7 || id == 0x51 || id == 0x53) && len(rest) >= 2:
			if length = 2 + int(rest[0])<<8 + int(rest[1]); length > len(rest) || !m.take(id, rest[2:length]) {
				return errData
			}
			m.long = min(m.long, at)
		default:
			return errData
		}
		if at += 1 + length; at > len(m.text) {
			return errData
		}
	}
	return nil
}

func (m *DataMessage) take(id byte, value []byte) bool {
	switch {
	case id == 0x78 && len(value) == 0:
		return false
	case id == 0x78:
		if m.Payloads++; m.Payloads == 1 {
			m.PayloadType, m.Payload = value[0], value[1:]
		}
		m.Size += len(value) - 1
	case id == 0x7a: // a payload that is protected by itself
		m.Size += len(value)
	case id == 0x79:
		m.metadata = value
	}
	return true
}

// FileSize returns the size that a file's metadata gives (RFC 5547 section 6).
func (m *DataMessage) FileSize() (size int, given bool) {
	for rest, quoted := m.metadata, false; len(rest) > 0; rest = rest[1:] {
		if rest[0] == '"' {
			quoted = !quoted
		}
		if digits, ok := bytes.CutPrefix(rest, []byte("size:")); ok && !quoted {
			for ; len(digits) > 0 && digits[0]-'0' <= 9; digits = digits[1:] {
				size, given = min(size, math.MaxInt/10-1)*10+int(digits[0]-'0'), true
			}
			return size, given
		}
	}
	return 0, false
}

// AppendMandatory appends an FD message with its mandatory download element set.
func (m *DataMessage) AppendMandatory(dst []byte) []byte {
	if m.mandatory || m.Opaque || m.Type != FDSignalling {
		return append(dst, m.text...)
	}
	return append(append(append(dst, m.text[:m.long]...), 0xa1), m.text[m.long:]...)
}
