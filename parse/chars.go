package parse

// class is a set of the character classes below.
type class uint16

const (
	space      class = 1 << iota // SP, HTAB and the line ends of a fold
	digit                        // DIGIT
	token                        // RFC 3261 25.1
	unreserved                   // RFC 3261 25.1: equal to its own %HH form
	schemeChar                   // after the first letter of a URI scheme
	hostChar                     // in a host name or an IPv4 address
	userChar                     // in the user part of a URI
	uriChar                      // anywhere in a URI
	valueChar                    // in an unquoted parameter value
	visible                      // neither white space nor a control
	nameChar                     // in an XML name
	localChar                    // in one part of it
	lowerHost                    // in a host name in canonical form
	plainText                    // XML text that stands for itself
	lineChar                     // anything but CR and LF
	classCount = iota
)

var classes = func() (table [256]class) {
	const alphanumeric = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
	add := func(c class, members string) {
		for i := range len(members) {
			table[members[i]] |= c
		}
	}
	remove := func(c class, members string) {
		for i := range len(members) {
			table[members[i]] &^= c
		}
	}
	add(space, " \t\r\n")
	add(digit, "0123456789")
	add(token, alphanumeric+"-.!%*_+`'~")
	add(unreserved, alphanumeric+"-_.!~*'()")
	add(schemeChar, alphanumeric+"+-.")
	add(hostChar, alphanumeric+"-._")
	add(userChar, alphanumeric+"-_.!~*'()&=+$,;?/#")
	add(nameChar|localChar, alphanumeric+"-._")
	add(nameChar, ":")
	add(lowerHost, "abcdefghijklmnopqrstuvwxyz0123456789-._")
	add(plainText, " \t\n")
	// Wider than the grammar, because real stacks leave base64 and UTF-8
	// unquoted, and neither can be mistaken for a separator.
	for c := '!'; c <= 0xff; c++ {
		if c != 0x7f {
			table[c] |= visible | uriChar | valueChar | plainText
		}
		if c >= 0x80 {
			table[c] |= userChar | nameChar | localChar
		}
	}
	for c := range table {
		table[c] |= lineChar
	}
	remove(lineChar, "\r\n")
	remove(plainText, "<&")
	remove(uriChar, `<>"`)
	remove(valueChar, `<>";,`)
	return table
}()

func is(c byte, in class) bool { return classes[c]&in != 0 }

// skip returns the index of the first byte from i on that is not in the class.
func skip(s []byte, i int, in class) int {
	for uint(i) < uint(len(s)) && classes[s[i]]&in != 0 {
		i++
	}
	return i
}

// at reports whether s has c at index i.
func at(s []byte, i int, c byte) bool { return uint(i) < uint(len(s)) && s[i] == c }

func hasPrefix(s []byte, prefix string) bool {
	return len(s) >= len(prefix) && string(s[:len(prefix)]) == prefix
}

func trimRight(s []byte) []byte {
	for len(s) > 0 && is(s[len(s)-1], space) {
		s = s[:len(s)-1]
	}
	return s
}

func trim(s []byte) []byte { return trimRight(s[skip(s, 0, space):]) }

func lower(c byte) byte {
	if c-'A' <= 'Z'-'A' {
		return c | 0x20
	}
	return c
}

// EqualFold reports whether s equals want, which must be in lower case,
// ignoring ASCII case. Unlike bytes.EqualFold it never matches other scripts'
// letters, as SIP requires.
func EqualFold(s []byte, want string) bool {
	if len(s) != len(want) {
		return false
	}
	if string(s) == want {
		return true
	}
	for i, c := range s {
		if lower(c) != want[i] {
			return false
		}
	}
	return true
}

// Uint32 reads a decimal number that may have leading zeros. It reports false
// for anything else, and for a number beyond 32 bits.
func Uint32(s []byte) (uint32, bool) {
	var n uint64
	for _, c := range s {
		if c-'0' > 9 {
			return 0, false
		}
		if n = n*10 + uint64(c-'0'); n > 1<<32-1 {
			return 0, false
		}
	}
	return uint32(n), len(s) > 0
}

// hexDigit returns the value of c, or -1.
func hexDigit(c byte) int {
	switch c = lower(c); {
	case c-'0' <= 9:
		return int(c - '0')
	case c-'a' <= 5:
		return int(c-'a') + 10
	}
	return -1
}

// hexByte reads the two hexadecimal digits at s[i:].
func hexByte(s []byte, i int) (byte, bool) {
	if i+2 > len(s) {
		return 0, false
	}
	high, low := hexDigit(s[i]), hexDigit(s[i+1])
	return byte(high<<4 | low), high >= 0 && low >= 0
}
