package parse

import "bytes"

// Stream cuts a byte stream into messages (RFC 3261 18.3). The caller keeps the
// bytes: it calls [Stream.Skip] and [Stream.Scan] in turn, drops what they
// consume, and offers the rest again when more has arrived. How the stream was
// split into reads makes no difference to the result.
//
// The zero value is ready for the start of a stream.
type Stream struct {
	// What is known of the unfinished message, so that a peer that trickles
	// does not have it scanned again for each byte.
	searched int // bytes that hold no blank line
	length   int // of the whole message, once its header block is in

	lineEnds int // seen since the last message or keep-alive
}

// Skip consumes the white space between two messages, and counts the
// keep-alives in it: two line ends in a row (RFC 5626 3.5.1).
func (s *Stream) Skip(buf []byte) (n, keepAlives int) {
	for ; n < len(buf) && is(buf[n], space); n++ {
		if buf[n] == '\n' {
			s.lineEnds++
		}
	}
	keepAlives, s.lineEnds = s.lineEnds/2, s.lineEnds%2
	return n, keepAlives
}

// Scan indexes the message at the start of buf into m and returns its length.
//
// An error with a length is a faulty message, and the stream goes on after it.
// [ErrIncomplete] asks for more bytes. Any other error without a length means
// that the next message cannot be found: answer m if possible, then close.
func (s *Stream) Scan(m *Message, buf []byte, limits Limits) (int, error) {
	limit := orDefault(limits.MessageBytes, defaultMessageBytes)
	if len(buf) == 0 || len(buf) < s.length {
		return 0, ErrIncomplete
	}
	if s.searched > 0 && len(buf) <= limit && !hasBlankLine(buf[max(s.searched-2, 0):]) {
		s.searched = len(buf)
		return 0, ErrIncomplete
	}
	*s = Stream{}

	head, closed, err := m.scanHead(buf[:min(len(buf), limit)], orDefault(limits.HeaderFields, defaultHeaderFields))
	switch {
	case !closed && len(buf) > limit:
		return 0, ErrTooLarge
	case !closed:
		s.searched = len(buf)
		return 0, ErrIncomplete
	case m.declared == lengthAbsent:
		return 0, firstError(err, headerFaults[ContentLength].missing)
	case m.declared == lengthUnreadable:
		return 0, err
	}
	end := head + m.declared
	switch {
	case end > limit:
		return 0, ErrTooLarge
	case end > len(buf):
		s.length = end
		return 0, ErrIncomplete
	}
	m.setBody(head, end)
	return end, err
}

func hasBlankLine(buf []byte) bool {
	return bytes.Contains(buf, []byte("\n\r\n")) || bytes.Contains(buf, []byte("\n\n"))
}
