package parse

import (
	"bytes"
	"net/netip"
)

// skipHost returns the index after the host at s[i:], or i if there is none.
func skipHost(s []byte, i int) int {
	if !at(s, i, '[') {
		return skipLong(s, i, hostChar)
	}
	n := bytes.IndexByte(s[i:], ']')
	if n < 0 {
		return i
	}
	if _, ok := scanIPv6(s[i+1 : i+n]); !ok {
		return i
	}
	return i + n + 1
}

// scanPort reads the port at s[i:]. The end is -1 if there is none.
func scanPort(s []byte, i int) (port uint16, end int) {
	n := 0
	for end = i; end < len(s) && s[end]-'0' <= 9 && n <= 65535; end++ {
		n = 10*n + int(s[end]-'0')
	}
	if end == i || n > 65535 {
		return 0, -1
	}
	return uint16(n), end
}

// Addr reads a host that is an IP address. An IPv6 address may have brackets or
// not: the received parameter is met in both forms (RFC 5118 4.5).
//
// It stands in for netip.ParseAddr, which allocates for every host name.
func Addr(host []byte) (netip.Addr, bool) {
	if v4, ok := scanIPv4(host); ok {
		return netip.AddrFrom4(v4), true
	}
	if n := len(host); n > 2 && host[0] == '[' && host[n-1] == ']' {
		host = host[1 : n-1]
	}
	if v6, ok := scanIPv6(host); ok {
		return netip.AddrFrom16(v6), true
	}
	return netip.Addr{}, false
}

func scanIPv4(s []byte) (ip [4]byte, ok bool) {
	i := 0
	for octet := range ip {
		end := skip(s, i, digit)
		n, isNumber := Uint32(s[i:end])
		if !isNumber || n > 255 || end-i > 3 {
			return ip, false
		}
		ip[octet] = byte(n)
		if octet == 3 {
			return ip, end == len(s)
		}
		if !at(s, end, '.') {
			break
		}
		i = end + 1
	}
	return ip, false
}

// scanIPv6 follows RFC 4291 2.2. It also takes the third colon before an IPv4
// tail that RFC 3261's grammar allows by mistake (RFC 5118 4.10).
func scanIPv6(s []byte) (ip [16]byte, ok bool) {
	n, gap := 0, -1
	if hasPrefix(s, "::") {
		gap, s = 0, s[2:]
	}
	for len(s) > 0 && n < len(ip) {
		tail := s
		if gap == n && s[0] == ':' {
			tail = s[1:]
		}
		if v4, isV4 := scanIPv4(tail); isV4 && n <= 12 {
			n += copy(ip[n:], v4[:])
			s = nil
			break
		}
		group, digits := 0, 0
		for ; digits < min(len(s), 4) && hexDigit(s[digits]) >= 0; digits++ {
			group = group<<4 | hexDigit(s[digits])
		}
		if digits == 0 {
			return ip, false
		}
		ip[n], ip[n+1] = byte(group>>8), byte(group)
		n += 2
		switch s = s[digits:]; {
		case hasPrefix(s, "::") && gap < 0:
			gap, s = n, s[2:]
		case len(s) > 1 && s[0] == ':':
			s = s[1:]
		case len(s) > 0:
			return ip, false
		}
	}
	if gap < 0 {
		return ip, len(s) == 0 && n == len(ip)
	}
	zeros := len(ip) - n
	copy(ip[gap+zeros:], ip[gap:n])
	clear(ip[gap : gap+zeros])
	return ip, len(s) == 0 && zeros > 0
}
