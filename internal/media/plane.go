// Package media is the media plane of the controlling function. It negotiates
// SDP, relays RTP and RTCP unchanged, and runs the floor control of each call.
//
// The parties of a session share its sockets, and are told apart by source
// address. A datagram is read, decided on and fanned out under the session's
// lock, which keeps speech and floor messages in order. All methods are safe for
// concurrent use.
package media

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
)

var (
	// ErrNotAcceptable means that an offer or an answer cannot be used.
	ErrNotAcceptable = errors.New("media not acceptable")
	// ErrNoPorts means that no ports are to be had, or that they have been closed.
	ErrNoPorts = errors.New("no media ports")
)

// Config says where a plane receives and sends.
type Config struct {
	Address             netip.Addr
	FirstPort, LastPort uint16
	Log                 *slog.Logger
}

// Plane owns a range of ports, and the sessions on them.
type Plane struct {
	address netip.Addr
	log     *slog.Logger
	first   int           // the lowest even port
	held    []atomic.Bool // by port, from first
	relayed []atomic.Bool // the same, for those that a Relay has
	ports   atomic.Int64
	next    atomic.Uint64 // counts pairs of ports, so that a freed one is the last to be reused
	readers sync.WaitGroup

	mu       sync.Mutex
	sessions map[closer]struct{} // nil once closed
}

// closer is a [Session] or a [Relay].
type closer interface{ Close() }

// NewPlane checks that the address can be bound, and returns a plane with no sessions.
func NewPlane(c Config) (*Plane, error) {
	address, first := c.Address.Unmap(), (int(c.FirstPort)+1)&^1
	if !address.IsGlobalUnicast() && !address.IsLoopback() || address.Zone() != "" {
		return nil, fmt.Errorf("media address %s: not an address that a client can send to", c.Address)
	}
	if first == 0 || int(c.LastPort) < first+2 {
		return nil, fmt.Errorf("media ports %d-%d: a call needs three ports, beginning with an even one", c.FirstPort, c.LastPort)
	}
	probe, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(address, 0)))
	if err != nil {
		return nil, fmt.Errorf("media address %s: %w", address, err)
	}
	_ = probe.Close()
	return &Plane{
		address: address, log: cmp.Or(c.Log, slog.New(slog.DiscardHandler)), first: first,
		held: make([]atomic.Bool, int(c.LastPort)-first+1), relayed: make([]atomic.Bool, int(c.LastPort)-first+1),
		sessions: map[closer]struct{}{},
	}, nil
}

// Ports returns how many ports are in use.
func (p *Plane) Ports() int { return int(p.ports.Load()) }

// Close closes every session, and waits for their goroutines.
func (p *Plane) Close() {
	p.mu.Lock()
	sessions := slices.Collect(maps.Keys(p.sessions))
	p.sessions = nil
	p.mu.Unlock()
	for _, s := range sessions {
		s.Close()
	}
	p.readers.Wait()
}

// start runs the readers of a session, unless the plane is closed.
func (p *Plane) start(s *Session) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.sessions == nil {
		return false
	}
	p.sessions[s] = struct{}{}
	for c, socket := range s.sockets {
		p.readers.Go(func() { s.read(channel(c), socket) })
	}
	return true
}

func (p *Plane) forget(s closer) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.sessions, s)
}
