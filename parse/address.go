package parse

import "bytes"

// Address is a name-addr or an addr-spec with its header parameters, as in From,
// To, Contact and P-Asserted-Identity (RFC 3261 20.10).
type Address struct {
	Text        []byte // the whole address, with its parameters
	DisplayName []byte // as written: see [AppendUnquoted]
	URI         []byte // not checked beyond its scheme: see [URI.Scan]
	Tag         []byte
	Params      Params

	// Irregular is set when the address is outside the grammar but has one
	// reading: a display name or a URI that lacks its quotes or brackets, or
	// spaces inside the brackets.
	Irregular bool
}

// Scan reads the first address of a value, and returns the addresses after it.
//
// Without angle brackets, everything from the first semicolon on is a header
// parameter and no part of the URI.
func (a *Address) Scan(value []byte) (rest []byte, err error) {
	*a = Address{}
	var end int
	if at(value, 0, '<') || schemeEnd(value) < 0 {
		end = a.scanNameAddr(value)
	} else {
		for end < len(value) && is(value[end], valueChar) {
			a.Irregular = a.Irregular || value[end] == '?'
			end++
		}
		a.URI = value[:end]
	}
	if end < 0 {
		return nil, errAddress
	}
	from := end
	if tag, next, ok := usualParam(value, end, ";tag="); ok {
		a.Tag, end = tag, next
	}
	for end < len(value) {
		name, param, next := nextParam(value, end)
		if name == nil {
			break
		}
		if EqualFold(name, "tag") {
			if len(param) == 0 || a.Tag != nil && !bytes.Equal(a.Tag, param) {
				return nil, errAddress
			}
			a.Tag = param
		}
		end = next
	}
	rest, ok := endOfItem(value, end)
	if !ok {
		return nil, errAddress
	}
	a.Text, a.Params = value[:end], value[from:end]
	return rest, nil
}

// scanNameAddr returns the index after the closing bracket, or -1.
func (a *Address) scanNameAddr(value []byte) int {
	open := 0
	if at(value, 0, '"') {
		if open = skipQuoted(value, 0); open < 0 {
			return -1
		}
		a.DisplayName = value[:open]
		open = skip(value, open, space)
	} else if !at(value, 0, '<') {
		for ; open < len(value) && value[open] != '<'; open++ {
			c := value[open]
			// With a colon or a quote, this could be an address of its own.
			if c == ':' || c == '"' || !is(c, visible|space) {
				return -1
			}
			a.Irregular = a.Irregular || !is(c, token|space)
		}
		a.DisplayName = trimRight(value[:open])
	}
	if !at(value, open, '<') {
		return -1
	}
	n := bytes.IndexByte(value[open:], '>')
	if n < 0 {
		return -1
	}
	uri := value[open+1 : open+n]
	if !hasPrefix(uri, "sip:") || is(uri[len(uri)-1], space) {
		if uri = trim(uri); schemeEnd(uri) < 0 {
			return -1
		}
		a.Irregular = a.Irregular || len(uri) != n-1
	}
	a.URI = uri
	return open + n + 1
}
