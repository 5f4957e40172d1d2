package parse

import "bytes"

// scanStartLine reads a Request-Line or a Status-Line (RFC 3261 7.1 and 7.2).
func (m *Message) scanStartLine(line []byte) error {
	m.methodName, m.target, m.reason = span{}, span{}, span{}
	m.method, m.status = Extension, 0
	if m.response = len(line) > 3 && line[3] == '/' && EqualFold(line[:3], "sip"); m.response {
		return m.scanStatusLine(line)
	}
	n := skip(line, 0, token)
	if n == 0 || !at(line, n, ' ') {
		return errStartLine
	}
	m.methodName, m.method = spanOf(0, n), lookupMethod(line[:n])
	length := bytes.IndexByte(line[n+1:], ' ')
	if length <= 0 {
		return errStartLine
	}
	m.target = spanOf(n+1, n+1+length)
	return checkVersion(line[n+2+length:])
}

func (m *Message) scanStatusLine(line []byte) error {
	n := bytes.IndexByte(line, ' ')
	if n < 0 {
		return errStartLine
	}
	end := skip(line, n+1, digit)
	code, _ := Uint32(line[n+1 : end])
	if end != n+4 || code < 100 || code > 699 || end < len(line) && line[end] != ' ' {
		return errStartLine
	}
	m.status, m.reason = uint16(code), spanOf(min(end+1, len(line)), len(line))
	return checkVersion(line[:n])
}

func checkVersion(version []byte) error {
	if string(version) == "SIP/2.0" || EqualFold(version, "sip/2.0") {
		return nil
	}
	if len(version) > 4 && EqualFold(version[:4], "sip/") {
		dot := skip(version, 4, digit)
		if dot > 4 && at(version, dot, '.') && dot+1 < len(version) && skip(version, dot+1, digit) == len(version) {
			return ErrVersion
		}
	}
	return errStartLine
}
