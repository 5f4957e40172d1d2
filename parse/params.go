package parse

import "iter"

// Params is the text of a run of ";name=value" parameters that a scanner has
// checked (generic-param in RFC 3261 25.1).
type Params []byte

// All yields each name and value. A quoted value keeps its quotes: see
// [AppendUnquoted]. A parameter without "=" has a nil value.
func (p Params) All() iter.Seq2[[]byte, []byte] {
	return func(yield func(name, value []byte) bool) {
		for i := 0; ; {
			name, value, end := nextParam(p, i)
			if name == nil || !yield(name, value) {
				return
			}
			i = end
		}
	}
}

// Get returns the value of the first parameter with the name, which must be in
// lower case.
func (p Params) Get(name string) (value []byte, found bool) {
	for n, v := range p.All() {
		if EqualFold(n, name) {
			return v, true
		}
	}
	return nil, false
}

// nextParam reads the parameter at s[i:] and returns where it ends. The name is
// nil if no well-formed parameter stands there.
func nextParam(s []byte, i int) (name, value []byte, end int) {
	semicolon := skip(s, i, space)
	if !at(s, semicolon, ';') {
		return nil, nil, i
	}
	from := skip(s, semicolon+1, space)
	end = skip(s, from, token)
	if end == from {
		return nil, nil, i
	}
	name = s[from:end]
	equals := skip(s, end, space)
	if !at(s, equals, '=') {
		return name, nil, end
	}
	from = skip(s, equals+1, space)
	if at(s, from, '"') {
		if end = skipQuoted(s, from); end < 0 {
			return nil, nil, i
		}
	} else {
		end = skipLong(s, from, valueChar)
	}
	return name, s[from:end], end
}

// usualParam is a short cut for a parameter that begins exactly with prefix, such as
// ";tag=", and has an unquoted value. If it reports false, ask nextParam.
func usualParam(s []byte, i int, prefix string) (value []byte, end int, ok bool) {
	if !hasPrefix(s[i:], prefix) {
		return nil, 0, false
	}
	from := i + len(prefix)
	end = skipLong(s, from, valueChar)
	return s[from:end], end, end > from
}

// endOfItem checks that a list item ends at s[i:], and returns the items after
// it. It tolerates the dangling semicolon that some stacks leave.
func endOfItem(s []byte, i int) (rest []byte, ok bool) {
	if i == len(s) {
		return nil, true
	}
	if i = skip(s, i, space); at(s, i, ';') {
		i = skip(s, i+1, space)
	}
	if at(s, i, ',') {
		return s[skip(s, i+1, space):], true
	}
	return nil, i == len(s)
}

// finalParams reads the parameters that end a value which is not a list.
func finalParams(s []byte, from int) (Params, bool) {
	end := from
	for end < len(s) {
		name, _, next := nextParam(s, end)
		if name == nil {
			break
		}
		end = next
	}
	rest, ok := endOfItem(s, end)
	return s[from:end], ok && len(rest) == 0
}

// Token reads a value that is one token with optional parameters, such as that
// of Answer-Mode or Event.
func Token(value []byte) ([]byte, Params, error) {
	n := skip(value, 0, token)
	if n == len(value) && n > 0 {
		return value, value[n:], nil
	}
	params, ok := finalParams(value, n)
	if n == 0 || !ok {
		return nil, nil, errParams
	}
	return value[:n], params, nil
}
