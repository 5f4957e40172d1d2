package parse

import "bytes"

// Scan indexes the message in a datagram (RFC 3261 18.3). Bytes beyond
// Content-Length are discarded; without that field the body is all that is left.
//
// White space before the start line is skipped, a line may end in a bare LF, and
// the blank line may be missing when there is no body.
func (m *Message) Scan(datagram []byte, limits Limits) error {
	buf := datagram[skip(datagram, 0, space):]
	head, _, err := m.scanHead(buf, orDefault(limits.HeaderFields, defaultHeaderFields))
	end := len(buf)
	switch {
	case m.declared > end-head:
		err = firstError(err, ErrShortBody)
	case m.declared >= 0:
		end = head + m.declared
	}
	m.setBody(head, end)
	if end > orDefault(limits.MessageBytes, defaultMessageBytes) {
		return ErrTooLarge
	}
	return err
}

func (m *Message) setBody(from, to int) {
	m.buf, m.body = m.buf[:to], spanOf(from, to)
}

func firstError(first, second error) error {
	if first != nil {
		return first
	}
	return second
}

// scanHead indexes the start line and the header fields. It returns where the
// body begins and whether a blank line marks that place. It goes on after a
// fault, so that the message can still be framed and answered.
func (m *Message) scanHead(buf []byte, maxFields int) (end int, closed bool, err error) {
	if m.fields == nil {
		m.fields = make([]field, 0, 32)
	}
	m.buf, m.fields = buf, m.fields[:0]
	m.present, m.repeated, m.strayCR, m.multiline = 0, 0, 0, false
	m.body = span{}

	lineEnd, pos := endOfLine(buf, 0)
	err = m.scanStartLine(buf[:lineEnd])
	var (
		lines   [lineBatch]line
		suspect bool // of a stray CR
		kept    bool // the latest field is in m.fields
	)
	for pos < len(buf) && !closed {
		n, stray := findLines(buf, pos, &lines)
		suspect = suspect || stray
		for _, l := range lines[:n] {
			start, colon := pos, pos+int(l.colon)
			pos = min(int(l.end)+1, len(buf))
			if c := buf[start]; c <= ' ' {
				if closed = c == '\n' || c == '\r' && at(buf, start+1, '\n'); closed {
					break
				}
				if (c == ' ' || c == '\t') && kept {
					m.fields[len(m.fields)-1].value.to, m.multiline = l.end, true
				} else {
					err = firstError(err, errField)
				}
				continue
			}
			var h Header
			if l.colon-1 < nameWindow-1 && colon < pos && buf[colon-1] > ' ' {
				h = lookupHeader(buf[start:], int(l.colon))
			} else if h, colon = splitField(buf[:pos], start); colon < 0 {
				err, kept = firstError(err, errField), false
				continue
			}
			bit := uint64(1) << (h & 63)
			if len(m.fields) >= maxFields {
				// Beyond the limit, keep only what framing and a response need.
				err = firstError(err, errFields)
				if kept = m.present&bit == 0 || h == ContentLength; !kept {
					continue
				}
			}
			if m.present&bit == 0 {
				m.first[h] = uint32(len(m.fields))
			}
			m.repeated |= m.present & bit
			m.present |= bit
			m.fields = append(m.fields, field{})
			f := &m.fields[len(m.fields)-1]
			f.name, f.value.from, f.value.to, f.header, kept = uint32(start), uint32(colon+1), l.end, h, true
		}
	}
	if suspect {
		m.markStrayCRs()
	}
	return pos, closed, firstError(err, m.scanLength())
}

// splitField identifies the field that begins at text[start] and returns the
// index of its colon, or -1 if it has no name.
func splitField(text []byte, start int) (h Header, colon int) {
	n := bytes.IndexByte(text[start:], ':')
	name := len(trimRight(text[start : start+max(n, 0)]))
	if name == 0 {
		return Other, -1
	}
	return lookupHeader(text[start:], name), start + n
}

// scanLength reads Content-Length into m.declared.
func (m *Message) scanLength() error {
	m.declared = lengthAbsent
	for value := range m.Values(ContentLength) {
		n, ok := Uint32(value)
		if !ok && (len(value) == 0 || skip(value, 0, digit) < len(value)) {
			m.declared = lengthUnreadable
			return ContentLength.Malformed()
		}
		// Past any limit, and short of overflow where int has 32 bits.
		if !ok || n > 1<<30 {
			n = 1 << 30
		}
		if m.declared != lengthAbsent && m.declared != int(n) {
			m.declared = lengthUnreadable
			return ContentLength.Conflicting()
		}
		m.declared = int(n)
	}
	return nil
}

// markStrayCRs finds the fields that hold a CR without its LF. Some parsers end
// a line there, so such a field has two readings.
func (m *Message) markStrayCRs() {
	for _, f := range m.fields {
		text := trimRight(m.buf[f.name:f.value.to])
		if bytes.Count(text, []byte("\r")) != bytes.Count(text, []byte("\r\n")) {
			m.strayCR |= 1 << f.header
			m.multiline = true
		}
	}
}
