package transport

import (
	"fmt"
	"net/netip"
	"strings"
)

// Network is a transport protocol, as it is written in an [Endpoint].
type Network string

// The networks.
const (
	UDP Network = "udp"
	TCP Network = "tcp"
	TLS Network = "tls"
)

// Endpoint is an address with its network, written like "udp://[::1]:5060".
type Endpoint struct {
	Network Network
	Addr    netip.AddrPort
}

// String returns the written form.
func (e Endpoint) String() string { return string(e.Network) + "://" + e.Addr.String() }

// UnmarshalText reads the written form.
func (e *Endpoint) UnmarshalText(text []byte) error {
	scheme, address, _ := strings.Cut(string(text), "://")
	network := Network(strings.ToLower(scheme))
	if network != UDP && network != TCP && network != TLS {
		return fmt.Errorf("%q does not begin with udp://, tcp:// or tls://", text)
	}
	addr, err := netip.ParseAddrPort(address)
	if err != nil {
		return fmt.Errorf("%q needs an IP address and a port, like %s://127.0.0.1:5060 or %[2]s://[::1]:5060", text, network)
	}
	*e = Endpoint{Network: network, Addr: unmap(addr)}
	return nil
}

func unmap(addr netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
}

// family returns the network for package net that is limited to the family of
// addr, so that 0.0.0.0 and [::] can share a port.
func family(network Network, addr netip.AddrPort) string {
	if addr.Addr().Is4() {
		return string(network) + "4"
	}
	return string(network) + "6"
}
