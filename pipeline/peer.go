package pipeline

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Peer is a way to another party: back to the sender of a message, or out to a
// next hop. It may be kept and copied. What comes back takes the usual stages.
type Peer struct {
	// One of these three is set.
	socket     *transport.Socket
	connection *connection
	self       *Pipeline

	path    transport.Path
	foreign bool // see [Pipeline.Inward]
}

// Addr returns the address that Send sends to.
func (p Peer) Addr() netip.AddrPort { return p.path.Peer }

// Network returns the transport. That of [Pipeline.Self] counts as TCP.
func (p Peer) Network() transport.Network {
	if p.socket != nil {
		return transport.UDP
	} else if p.connection != nil {
		return p.connection.network()
	}
	return transport.TCP
}

// Reliable reports whether the way needs no retransmissions.
func (p Peer) Reliable() bool { return p.socket == nil }

// IsSelf reports whether the peer is [Pipeline.Self].
func (p Peer) IsSelf() bool { return p.self != nil }

// Send sends one message, without blocking and without keeping data.
func (p Peer) Send(data []byte) error {
	switch {
	case p.self != nil:
		p.self.inject(data, p)
		return nil
	case p.connection != nil:
		return p.connection.stream.Write(data)
	}
	return p.socket.Send(transport.Datagram{Data: data, Path: p.path})
}

// Self returns the way from the node to itself, which touches no socket. A
// request sent there meets the same checks as any other.
func (p *Pipeline) Self() Peer {
	return Peer{self: p, path: transport.Path{Peer: netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), 0)}}
}

// Inward is Self for a request that the node passes on, and does not vouch for.
func (p *Pipeline) Inward() Peer {
	peer := p.Self()
	peer.foreign = true
	return peer
}

// Certifies reports whether the peer has shown a certificate with the name.
func (p Peer) Certifies(name string) bool { return p.connection != nil && p.connection.certifies(name) }

// Endpoint returns the address with its network.
func (p Peer) Endpoint() transport.Endpoint {
	return transport.Endpoint{Network: p.Network(), Addr: p.Addr()}
}

// inject needs no room in the queue: the message follows from one that had some.
func (p *Pipeline) inject(data []byte, from Peer) {
	d := desks.Get().(*desk)
	defer desks.Put(d)
	in := &Inbound{data: bytes.Clone(data), source: from, config: p.current.Load(), read: time.Now()}
	in.scanErr = d.message.Scan(in.data, in.config.limitsFor(from))
	in.call = p.hashCall(d.message.First(parse.CallID))
	p.slow.queued.Add(1)
	if l := p.shards[p.shardOf(in.call)].lanes.push(in); l != nil {
		p.slow.schedule(l)
	}
}

// Judge runs the checks on a request of the node's own, here and now, and calls
// then with the outcome. The request is good only until that returns.
func (p *Pipeline) Judge(data []byte, then func(*rules.Request, rules.Verdict)) {
	d := desks.Get().(*desk)
	defer desks.Put(d)
	config := p.current.Load()
	d.request.Reset(&d.message, d.message.Scan(data, config.limitsFor(p.Self())), config.State, tables.At(time.Now()))
	d.request.Vouch()
	then(&d.request, d.request.Finish())
}

// Local returns the endpoint at which the node serves a network, in the address
// family of peer. Failing that it returns one of another network, then family.
func (p *Pipeline) Local(network transport.Network, peer netip.Addr) (local transport.Endpoint) {
	p.mu.Lock()
	defer p.mu.Unlock()
	best := -1
	for _, e := range p.endpoints {
		score := 0
		for weight, holds := range []bool{e.Addr.Addr().IsLoopback() == peer.IsLoopback(), e.Network == network, e.Addr.Addr().Is4() == peer.Is4()} {
			if holds {
				score |= 1 << weight
			}
		}
		if score > best {
			local, best = e, score
		}
	}
	return local
}

// Reach returns a way to an endpoint if there is one already: a socket of its
// family for UDP, or a connection with it in either direction.
func (p *Pipeline) Reach(to transport.Endpoint) (Peer, bool) {
	local, peer := p.Local(to.Network, to.Addr.Addr()), Peer{path: transport.Path{Peer: to.Addr}}
	p.mu.Lock()
	defer p.mu.Unlock()
	if to.Network != transport.UDP {
		peer.connection = p.byPeer[to.Addr]
		return peer, peer.connection != nil && peer.Network() == to.Network
	}
	for _, s := range p.sockets {
		if s.Addr() == local.Addr && s.Addr().Addr().Is4() == to.Addr.Addr().Is4() {
			peer.socket = s
			return peer, true
		}
	}
	return Peer{}, false
}

// Dial is Reach that connects if it must. It connects from the address at which
// the node listens, since that is the one that its peers trust. Over TLS,
// the certificate of a peer that it connects to must have the name.
func (p *Pipeline) Dial(ctx context.Context, to transport.Endpoint, name string) (Peer, error) {
	if peer, ok := p.Reach(to); ok {
		return peer, nil
	}
	if to.Network == transport.UDP {
		return Peer{}, fmt.Errorf("the node has no socket to send to %s from", to)
	}
	var dialer net.Dialer
	from, addr := p.Local(to.Network, to.Addr.Addr()).Addr.Addr(), to.Addr.Addr()
	if from.IsValid() && from.Is4() == addr.Is4() && (!from.IsLoopback() || addr.IsLoopback()) {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(from, 0))
	}
	conn, err := dialer.DialContext(ctx, "tcp", to.Addr.String())
	if err == nil && to.Network == transport.TLS {
		conn, err = p.secure(ctx, conn, name)
	}
	if err != nil {
		return Peer{}, err
	}
	c := p.newConnection(conn)
	if !p.serve(c) {
		c.stream.Close()
		return Peer{}, errors.New("the node is closed, or has too many connections")
	}
	return Peer{connection: c, path: transport.Path{Peer: to.Addr}}, nil
}
