package parse

import (
	"bytes"
	"net/netip"
	"slices"
	"strconv"
)

// ViaValue is one hop of a Via header field (RFC 3261 20.42, RFC 3581).
type ViaValue struct {
	Text      []byte // the whole hop
	Transport []byte
	Host      []byte // an IPv6 address keeps its brackets
	Branch    []byte
	Params    Params
	Port      uint16 // 0 if none is given
	RPort     bool

	// kept is the length of Text before its first rport or received parameter.
	kept int
}

// Scan reads the first hop of a Via value, and returns the hops after it.
func (v *ViaValue) Scan(value []byte) (rest []byte, err error) {
	*v = ViaValue{}
	transport, i := scanSentProtocol(value)
	if transport == nil {
		return nil, errVia
	}
	from := skip(value, i, space)
	end := skipHost(value, from)
	if from == i || end == from {
		return nil, errVia
	}
	v.Transport, v.Host = transport, value[from:end]
	if colon := skip(value, end, space); at(value, colon, ':') {
		if v.Port, end = scanPort(value, skip(value, colon+1, space)); end < 0 {
			return nil, errVia
		}
	}
	from = end
	if branch, next, ok := usualParam(value, end, ";branch="); ok {
		v.Branch, end = branch, next
	}
	if string(value[end:]) == ";rport" {
		v.RPort, v.kept, end = true, end, len(value)
	}
	for end < len(value) {
		name, param, next := nextParam(value, end)
		if name == nil {
			break
		}
		if !v.note(name, param, end) {
			return nil, errVia
		}
		end = next
	}
	rest, ok := endOfItem(value, end)
	if !ok {
		return nil, errVia
	}
	v.Text, v.Params = value[:end], value[from:end]
	if v.kept == 0 {
		v.kept = end
	}
	return rest, nil
}

// scanSentProtocol reads "SIP/2.0/UDP" in any spacing. It takes any name and
// version, so that a request of another version can be answered.
func scanSentProtocol(value []byte) (transport []byte, end int) {
	from := len("SIP/2.0/")
	if hasPrefix(value, "SIP/2.0/UDP ") || hasPrefix(value, "SIP/2.0/TCP ") {
		return value[from : from+3], from + 3
	}
	if !hasPrefix(value, "SIP/2.0/") {
		from = 0
		for range 2 {
			from = skip(value, from, space)
			end = skip(value, from, token)
			slash := skip(value, end, space)
			if end == from || !at(value, slash, '/') {
				return nil, 0
			}
			from = slash + 1
		}
	}
	from = skip(value, from, space)
	if end = skip(value, from, token); end == from {
		return nil, 0
	}
	return value[from:end], end
}

// note records the parameter that begins at offset, and reports whether the hop
// still has one reading.
func (v *ViaValue) note(name, value []byte, offset int) bool {
	switch {
	case EqualFold(name, "branch"):
		if v.Branch != nil && !bytes.Equal(v.Branch, value) {
			return false
		}
		v.Branch = value
		return true
	case EqualFold(name, "rport"):
		v.RPort = true
	case !EqualFold(name, "received"):
		return true
	}
	if v.kept == 0 {
		v.kept = offset
	}
	return true
}

// Source is where a request has come from, as Via has it. Requests come in runs from
// one place, so keep it, and set it for each.
type Source struct {
	addr     netip.AddrPort
	text     []byte
	received int // where that parameter begins
}

// Set changes the address.
func (s *Source) Set(addr netip.AddrPort) {
	if addr != s.addr || s.text == nil {
		s.write(addr)
	}
}

func (s *Source) write(addr netip.AddrPort) {
	s.addr, s.text = addr, strconv.AppendUint(append(slices.Grow(s.text[:0], 64), ";rport="...), uint64(addr.Port()), 10)
	s.received, s.text = len(s.text), addr.Addr().WithZone("").Unmap().AppendTo(append(s.text, ";received="...))
}

// AppendReceived appends the hop as the response to a request from source must
// carry it: with received and rport filled in (RFC 3261 18.2.1, RFC 3581 4).
// Whatever the sender wrote in those two is dropped. Folds are kept.
func (v *ViaValue) AppendReceived(dst []byte, source *Source) []byte {
	kept := min(v.kept, len(v.Text))
	dst = append(dst, v.Text[:kept]...)
	for i := kept; i < len(v.Text) && string(v.Text[i:]) != ";rport"; {
		name, _, end := nextParam(v.Text, i)
		if !EqualFold(name, "rport") && !EqualFold(name, "received") {
			dst = append(dst, v.Text[i:end]...)
		}
		i = end
	}
	if v.RPort {
		return append(dst, source.text...)
	}
	if host, ok := Addr(v.Host); ok && host.Unmap() == source.addr.Addr().WithZone("").Unmap() {
		return dst
	}
	return append(dst, source.text[source.received:]...)
}

// ResponseAddr returns where the response to a datagram from source goes: to
// the source address, at its own port if rport asks for that, else at the port
// of the hop (RFC 3261 18.2.2). It ignores maddr, which would let a sender aim
// responses at a third party.
func (v *ViaValue) ResponseAddr(source netip.AddrPort) netip.AddrPort {
	switch {
	case v.RPort || len(v.Text) == 0:
		return source
	case v.Port == 0:
		return netip.AddrPortFrom(source.Addr(), 5060)
	}
	return netip.AddrPortFrom(source.Addr(), v.Port)
}
