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
	m.buf, m.fields, m.body = buf, m.fields[:0], span{}
	m.present, m.repeated, m.strayCR, m.multiline, m.dropped = 0, 0, 0, false, false

	end, pos := endOfLine(buf, 0)
	err = m.scanStartLine(buf[:end])
	for pos < len(buf) && !closed {
		if !m.dropped {
			pos = m.scanPlainFields(pos, maxFields)
		}
		if closed = hasPrefix(buf[pos:], "\r\n"); closed {
			pos += 2
		} else if pos < len(buf) {
			start := pos
			if end, pos = endOfLine(buf, pos); end == start {
				closed = true
			} else {
				err = firstError(err, m.addLine(start, end, maxFields))
			}
		}
	}
	return pos, closed, firstError(err, m.scanLength())
}

// addLine takes one line of the header block, whatever it holds.
func (m *Message) addLine(start, end, maxFields int) (err error) {
	if c := m.buf[start]; c == ' ' || c == '\t' {
		if len(m.fields) == 0 || m.dropped {
			return errField
		}
		if value, more := &m.fields[len(m.fields)-1].value, m.trimmed(start, end); value.from == value.to {
			*value = more
		} else if more.from < more.to {
			value.to, m.multiline = more.to, true
		}
	} else {
		h, colon := splitField(m.buf, start, end)
		if m.dropped = colon < 0 || c < ' '; m.dropped {
			return errField
		}
		if len(m.fields) >= maxFields {
			// Beyond the limit, keep only what framing and a response need.
			if err, m.dropped = errFields, m.Has(h) && h != ContentLength; m.dropped {
				return err
			}
		}
		if !m.Has(h) {
			m.first[h] = uint32(len(m.fields))
		} else {
			m.last[h] = uint32(len(m.fields))
		}
		m.repeated |= m.present & (1 << h)
		m.present |= 1 << h
		m.fields = append(m.fields, field{value: m.trimmed(colon+1, end), name: uint32(start), header: h})
	}
	// Some parsers end a line at a CR without its LF, so the field has two readings.
	if bytes.IndexByte(m.buf[start:end], '\r') >= 0 {
		m.strayCR |= 1 << m.fields[len(m.fields)-1].header
		m.multiline = true
	}
	return err
}

func (m *Message) trimmed(from, to int) span {
	from = skip(m.buf[:to], from, space)
	return spanOf(from, from+len(trimRight(m.buf[from:to])))
}

// endOfLine returns where the text of the line at pos ends, and where the next
// line begins.
func endOfLine(buf []byte, pos int) (end, next int) {
	n := bytes.IndexByte(buf[pos:], '\n')
	if n < 0 {
		return len(buf), len(buf)
	}
	end = pos + n
	if n > 0 && buf[end-1] == '\r' {
		return end - 1, end + 1
	}
	return end, end + 1
}

// splitField identifies the field in text[start:end] and returns the index of
// its colon, or -1 if it has no name.
func splitField(text []byte, start, end int) (h Header, colon int) {
	n := bytes.IndexByte(text[start:end], ':')
	name := len(trimRight(text[start : start+max(n, 0)]))
	if name == 0 {
		return Other, -1
	}
	return lookupHeader(text[start:], name), start + n
}

// scanLength reads Content-Length into m.declared.
func (m *Message) scanLength() error {
	if n, ok := Uint32(m.First(ContentLength)); ok && n < 1<<30 && m.repeated&(1<<ContentLength) == 0 {
		m.declared = int(n)
		return nil
	}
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
