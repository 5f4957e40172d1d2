package config

import (
	"fmt"
	"math"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/parse"
)

// ID is a sip, sips or tel URI, in the canonical form of [parse.Identity].
type ID string

// UnmarshalText implements [encoding.TextUnmarshaler].
func (id *ID) UnmarshalText(text []byte) error {
	var uri parse.URI
	if uri.Scan(text) != nil || uri.Scheme == parse.OtherScheme {
		return fmt.Errorf("%q is not a URI like sip:name@example.org", text)
	}
	*id = ID(uri.AppendIdentity(nil))
	return nil
}

// Hop is a sip or sips URI that requests can be sent to, as it was written.
type Hop string

// UnmarshalText implements [encoding.TextUnmarshaler].
func (h *Hop) UnmarshalText(text []byte) error {
	var uri parse.URI
	if uri.Scan(text) != nil || uri.Scheme != parse.SIP && uri.Scheme != parse.SIPS {
		return fmt.Errorf("%q is not a URI like sip:192.0.2.1:5060;transport=tcp", text)
	}
	name, given := uri.Param("transport")
	if given && !parse.EqualFold(name, "udp") && !parse.EqualFold(name, "tcp") && !parse.EqualFold(name, "tls") {
		return fmt.Errorf("the transport %q is not udp, tcp or tls", name)
	}
	*h = Hop(text)
	return nil
}

// Domain is the host part of identities in canonical form, or "*".
type Domain string

// UnmarshalText implements [encoding.TextUnmarshaler].
func (d *Domain) UnmarshalText(text []byte) error {
	if string(text) == "*" {
		*d = "*"
		return nil
	}
	var uri parse.URI
	if uri.Scan(append([]byte("sip:"), text...)) != nil || len(uri.Host) != len(text) {
		return fmt.Errorf("%q is not a domain like example.org", text)
	}
	*d = Domain(uri.AppendIdentity(nil)[len("sip:"):])
	return nil
}

// Host is a host name or an IP address, as a URI has it: IPv6 in brackets.
type Host string

// UnmarshalText implements [encoding.TextUnmarshaler].
func (h *Host) UnmarshalText(text []byte) error {
	for _, form := range []string{string(text), "[" + string(text) + "]"} {
		if form != "*" && new(Domain).UnmarshalText([]byte(form)) == nil {
			*h = Host(form)
			return nil
		}
	}
	return fmt.Errorf("%q is not a host name or an IP address", text)
}

// Network is a range of addresses, or one address.
type Network netip.Prefix

// UnmarshalText implements [encoding.TextUnmarshaler].
func (n *Network) UnmarshalText(text []byte) error {
	prefix, err := netip.ParsePrefix(string(text))
	if addr, ok := parse.Addr(text); ok {
		prefix, err = netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	if err != nil {
		return fmt.Errorf("%q is not an IP address or a range like 192.0.2.0/24", text)
	}
	if prefix.Addr().Is4In6() && prefix.Bits() >= 96 {
		prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-96)
	}
	*n = Network(prefix.Masked())
	return nil
}

// Networks is a list of ranges.
type Networks []Network

// Prefixes returns the ranges.
func (ns Networks) Prefixes() []netip.Prefix {
	prefixes := make([]netip.Prefix, len(ns))
	for i, n := range ns {
		prefixes[i] = netip.Prefix(n)
	}
	return prefixes
}

// HostPort is an address to listen on for HTTP.
type HostPort string

// UnmarshalText implements [encoding.TextUnmarshaler].
func (h *HostPort) UnmarshalText(text []byte) error {
	_, port, err := net.SplitHostPort(string(text))
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return fmt.Errorf("%q is not an address like 127.0.0.1:8060", text)
	}
	*h = HostPort(text)
	return nil
}

// Count is a whole number that is not negative.
type Count int

// UnmarshalText implements [encoding.TextUnmarshaler].
func (c *Count) UnmarshalText(text []byte) error {
	n, err := strconv.ParseUint(strings.ReplaceAll(string(text), "_", ""), 10, 30)
	if err != nil {
		return fmt.Errorf("%q is not a whole number from 0 to %d", text, 1<<30-1)
	}
	*c = Count(n)
	return nil
}

// Duration is a positive length of time with its unit.
type Duration time.Duration

// UnmarshalText implements [encoding.TextUnmarshaler].
func (d *Duration) UnmarshalText(text []byte) error {
	value, err := time.ParseDuration(string(text))
	if err != nil || value <= 0 {
		return fmt.Errorf("%q is not a length of time like 10s or 500ms", text)
	}
	*d = Duration(value)
	return nil
}

// Seconds returns the duration in whole seconds, rounded up.
func (d Duration) Seconds() uint32 {
	return uint32(math.Ceil(min(time.Duration(d).Seconds(), math.MaxUint32)))
}

// Ports is a range of ports, written like 30000-39999.
type Ports struct{ First, Last uint16 }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (p *Ports) UnmarshalText(text []byte) error {
	from, to, _ := strings.Cut(string(text), "-")
	first, err := strconv.ParseUint(strings.TrimSpace(from), 10, 16)
	last, failure := strconv.ParseUint(strings.TrimSpace(to), 10, 16)
	if err != nil || failure != nil || first == 0 || last < first+3 {
		return fmt.Errorf("%q is not a range of four or more ports, like 30000-39999", text)
	}
	*p = Ports{First: uint16(first), Last: uint16(last)}
	return nil
}

// LogFormat is "text" or "json".
type LogFormat string

// UnmarshalText implements [encoding.TextUnmarshaler].
func (f *LogFormat) UnmarshalText(text []byte) error {
	if *f = LogFormat(strings.ToLower(string(text))); *f != "text" && *f != "json" {
		return fmt.Errorf("%q is neither text nor json", text)
	}
	return nil
}
