//go:build !linux

package media

import "net/netip"

// write sends one payload to each address. What the kernel refuses is lost.
func (s *socket) write(payload []byte, to []netip.AddrPort) {
	for _, a := range to {
		_, _ = s.conn.WriteToUDPAddrPort(payload, a)
	}
}
