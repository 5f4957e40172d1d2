package parse

import "bytes"

// Scheme is the scheme of a URI.
type Scheme uint8

// The schemes whose structure is known.
const (
	OtherScheme Scheme = iota
	SIP
	SIPS
	Tel
)

// URI is a sip or sips URI (RFC 3261 19.1), a tel URI (RFC 3966), or any other
// absolute URI, of which only Text is set. Escapes are not decoded.
type URI struct {
	Text    []byte
	User    []byte // of a tel URI: the number
	Host    []byte // an IPv6 address keeps its brackets
	Params  []byte // from the first semicolon on
	Headers []byte // from the question mark on
	Port    uint16 // 0 if none is given
	Scheme  Scheme
}

// schemeEnd returns the index of the colon after the scheme, or -1.
func schemeEnd(s []byte) int {
	if hasPrefix(s, "sip:") {
		return 3
	}
	n := skip(s, 0, schemeChar)
	if n == 0 || lower(s[0])-'a' > 'z'-'a' || !at(s, n, ':') {
		return -1
	}
	return n
}

// Scan reads text, which must be a URI and nothing else.
func (u *URI) Scan(text []byte) error {
	*u = URI{Text: text}
	colon := schemeEnd(text)
	if colon < 0 {
		return errURI
	}
	scheme, rest := text[:colon], text[colon+1:]
	var ok bool
	switch {
	case EqualFold(scheme, "sip"):
		u.Scheme, ok = SIP, u.scanSIP(rest)
	case EqualFold(scheme, "sips"):
		u.Scheme, ok = SIPS, u.scanSIP(rest)
	case EqualFold(scheme, "tel"):
		u.Scheme, ok = Tel, u.scanTel(rest)
	default:
		ok = len(rest) > 0 && skip(rest, 0, uriChar) == len(rest)
	}
	if !ok {
		return errURI
	}
	return nil
}

func (u *URI) scanSIP(s []byte) bool {
	// The user part may hold ";" and "?", so the "@" is found first.
	if n := bytes.IndexByte(s, '@'); n >= 0 {
		end := skipUser(s[:n], 0)
		if end == 0 || end < n && (s[end] != ':' || skipUser(s[:n], end+1) < n) {
			return false
		}
		u.User, s = s[:end], s[n+1:]
	}
	end := skipHost(s, 0)
	if end == 0 {
		return false
	}
	u.Host = s[:end]
	if at(s, end, ':') {
		if u.Port, end = scanPort(s, end+1); end < 0 {
			return false
		}
	}
	if s = s[end:]; len(s) == 0 {
		return true
	}
	u.Params = s
	if n := bytes.IndexByte(s, '?'); n >= 0 {
		u.Params, u.Headers = s[:n], s[n:]
	}
	return (s[0] == ';' || s[0] == '?') && skip(s, 0, uriChar) == len(s)
}

func skipUser(s []byte, i int) int {
	for {
		if i = skip(s, i, userChar); !at(s, i, '%') {
			return i
		}
		if _, ok := hexByte(s, i+1); !ok {
			return i
		}
		i += 3
	}
}

func (u *URI) scanTel(s []byte) bool {
	u.User = s
	if n := bytes.IndexByte(s, ';'); n >= 0 {
		u.User, u.Params = s[:n], s[n:]
	}
	number, global := bytes.CutPrefix(u.User, []byte("+"))
	digits := 0
	for _, c := range number {
		switch {
		case is(c, digit), !global && (hexDigit(c) >= 0 || c == '*' || c == '#'):
			digits++
		case !isVisualSeparator(c):
			return false
		}
	}
	return digits > 0 && skip(u.Params, 0, uriChar) == len(u.Params)
}

func isVisualSeparator(c byte) bool { return c == '-' || c == '.' || c == '(' || c == ')' }

// Param returns the value of the URI parameter with the name, which must be in
// lower case.
func (u *URI) Param(name string) (value []byte, found bool) {
	for rest := u.Params; len(rest) > 0; {
		var param []byte
		param, rest, _ = bytes.Cut(rest, []byte(";"))
		if n, v, _ := bytes.Cut(param, []byte("=")); EqualFold(n, name) {
			return v, true
		}
	}
	return nil, false
}
