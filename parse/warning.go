package parse

// WarningValue is one item of a Warning header field (RFC 3261 20.43). TS 24.379
// 4.4.2 and TS 24.282 4.9.2 put a code of their own inside its text:
//
//	399 mcx.example "141 user unknown to the participating function"
type WarningValue struct {
	WarnCode int    // 399 above
	Agent    []byte // empty if the sender left it out, as the standard's own example does
	Code     int    // 141 above; -1 if the text does not begin with a code
	text     []byte
}

// Scan reads the first item of a Warning value, and returns the items after it.
func (w *WarningValue) Scan(value []byte) (rest []byte, err error) {
	*w = WarningValue{Code: -1}
	code, ok := threeDigits(value)
	if !ok {
		return nil, errWarning
	}
	from := skip(value, 3, space)
	end := skip(value, from, valueChar)
	open := skip(value, end, space)
	if !at(value, open, '"') {
		return nil, errWarning
	}
	closed := skipQuoted(value, open)
	if closed < 0 {
		return nil, errWarning
	}
	if rest, ok = endOfItem(value, closed); !ok {
		return nil, errWarning
	}
	w.WarnCode, w.Agent, w.text = code, value[from:end], value[open+1:closed-1]
	if code, ok = threeDigits(w.text); ok {
		w.Code = code
		if w.text[3] == '\r' || w.text[3] == '\n' {
			w.text = w.text[skip(w.text, 3, space):]
		} else {
			w.text = w.text[4:]
		}
	}
	return rest, nil
}

// threeDigits reads a code that white space follows.
func threeDigits(s []byte) (int, bool) {
	if len(s) < 4 || !is(s[3], space) {
		return 0, false
	}
	n, ok := Uint32(s[:3])
	return int(n), ok
}

// AppendText appends the explanatory text: what follows the code, unescaped.
func (w *WarningValue) AppendText(dst []byte) []byte { return appendUnescaped(dst, w.text) }

// AppendWarning appends the Warning value that carries a mission-critical code,
// from 0 to 999, and its text. Whatever agent and text hold, the result is one
// well-formed value on one line.
func AppendWarning(dst []byte, agent string, code int, text string) []byte {
	dst = appendAgent(append(dst, "399 "...), agent)
	n := uint(code)
	dst = append(dst, ' ', '"', byte('0'+n/100%10), byte('0'+n/10%10), byte('0'+n%10), ' ')
	return append(appendEscaped(dst, text), '"')
}

// appendAgent appends a token or an IPv6 reference, with its port if it has one.
// Anything else is made into a token.
func appendAgent(dst []byte, agent string) []byte {
	if agent == "" {
		return append(dst, '-')
	}
	dst = append(dst, agent...)
	written := dst[len(dst)-len(agent):]
	end := max(skip(written, 0, token), skipHost(written, 0))
	if end > 0 && at(written, end, ':') {
		_, end = scanPort(written, end+1)
	}
	if end != len(written) {
		for i, c := range written {
			if !is(c, token) {
				written[i] = '-'
			}
		}
	}
	return dst
}
