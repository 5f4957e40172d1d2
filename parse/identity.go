package parse

// AppendIdentity appends the canonical form of the identity that u names. Two
// URIs name the same identity exactly when these forms are equal.
//
// The form is itself a URI, without white space. It keeps the scheme, the user
// and the host, by the comparison rules of RFC 3261 19.1.4, RFC 5954 4.2 and
// RFC 3966 4, and drops the password, port, parameters and headers. A local
// telephone number keeps its phone-context, without which it names nobody.
func (u *URI) AppendIdentity(dst []byte) []byte {
	switch u.Scheme {
	case SIP:
		dst = append(dst, "sip:"...)
	case SIPS:
		dst = append(dst, "sips:"...)
	case Tel:
		return u.appendNumber(append(dst, "tel:"...))
	default:
		colon := max(schemeEnd(u.Text), 0)
		return append(appendLower(dst, u.Text[:colon]), u.Text[colon:]...)
	}
	if len(u.User) > 0 {
		dst = append(appendUser(dst, u.User), '@')
	}
	if at(u.Host, 0, '[') {
		addr, _ := Addr(u.Host)
		return append(addr.AppendTo(append(dst, '[')), ']')
	}
	return appendLower(dst, u.Host)
}

// IsCanonical is a short cut for the usual identity, "sip:user@host" in canonical form.
// If it reports true, scanning text and appending its identity would give text again.
func IsCanonical(text []byte) bool {
	const user = len("sip:")
	if !hasPrefix(text, "sip:") {
		return false
	}
	end := skipLong(text, user, unreserved)
	return end > user && end+1 < len(text) && text[end] == '@' && skipLong(text, end+1, lowerHost) == len(text)
}

// Identity returns the canonical form of the URI in text, as
// [URI.AppendIdentity] writes it. Unlike the rest of this package it allocates.
func Identity(text string) (string, error) {
	var u URI
	if err := u.Scan([]byte(text)); err != nil {
		return "", err
	}
	return string(u.AppendIdentity(nil)), nil
}

func appendLower(dst, s []byte) []byte {
	n := len(dst)
	dst = append(dst, s...)
	for i, c := range s {
		if l := lower(c); l != c {
			dst[n+i] = l
		}
	}
	return dst
}

// appendUser writes each character in one way: bare if it is unreserved, as it
// was given if it is reserved, and escaped otherwise.
func appendUser(dst, user []byte) []byte {
	const hex = "0123456789ABCDEF"
	i := skip(user, 0, unreserved)
	dst = append(dst, user[:i]...)
	for ; i < len(user); i++ {
		c := user[i]
		bare := c < 0x80 && c != '#'
		if c == '%' {
			c, _ = hexByte(user, i+1)
			bare = is(c, unreserved)
			i += 2
		}
		if bare {
			dst = append(dst, c)
		} else {
			dst = append(dst, '%', hex[c>>4], hex[c&15])
		}
	}
	return dst
}

func (u *URI) appendNumber(dst []byte) []byte {
	dst = appendDigits(dst, u.User)
	if at(u.User, 0, '+') {
		return dst
	}
	context, ok := u.Param("phone-context")
	if !ok {
		return dst
	}
	dst = append(dst, ";phone-context="...)
	if at(context, 0, '+') {
		return appendDigits(dst, context)
	}
	return appendLower(dst, context)
}

func appendDigits(dst, number []byte) []byte {
	for _, c := range number {
		if !isVisualSeparator(c) {
			dst = append(dst, lower(c))
		}
	}
	return dst
}
