package dialog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// hop is where a request is to be sent (RFC 3263).
type hop struct {
	network transport.Network
	host    string
	port    uint16 // 0 if the URI has none
	self    bool   // the node itself
	foreign bool   // with self: the node does not vouch for the request
	name    string // that a certificate must have, if not host
	// learnt is set for an address from the wire, which must be a trusted one.
	learnt bool
	// optional is set for a way that there is a fallback for, so failing is normal.
	optional bool
}

func hopOf(uri string) (h hop, explicit bool) {
	var u parse.URI
	if u.Scan([]byte(uri)) != nil {
		return hop{}, false
	}
	name, explicit := u.Param("transport")
	h = hop{network: transport.Network(strings.ToLower(cmp.Or(string(name), "udp"))), host: strings.ToLower(strings.Trim(string(u.Host), "[]")), port: u.Port}
	if u.Scheme == parse.SIPS {
		h.network, explicit = transport.TLS, true
	}
	return h, explicit
}

// accepts holds a connection that was opened for another hop to this one's name.
func (h hop) accepts(peer pipeline.Peer) bool { return h.name == "" || peer.Certifies(h.name) }

func (h hop) String() string {
	return fmt.Sprintf("%s://%s", h.network, net.JoinHostPort(h.host, fmt.Sprint(h.portOrDefault())))
}

func (h hop) portOrDefault() uint16 {
	if h.network == transport.TLS {
		return cmp.Or(h.port, 5061)
	}
	return cmp.Or(h.port, 5060)
}

const (
	// reachTimeout bounds one look-up and one attempt to connect.
	reachTimeout = 2 * time.Second
	// How long a name's address, and a failure, are remembered.
	addressLife = 30 * time.Second
	failureLife = time.Second
	maxRoutes   = 4096
)

// router finds and opens the ways to next hops, without blocking its callers.
type router struct {
	pipeline *pipeline.Pipeline
	log      *slog.Logger
	ctx      context.Context
	stop     context.CancelFunc
	attempts sync.WaitGroup

	mu     sync.Mutex
	routes map[hop]*route
}

// route is what is known of one hop.
type route struct {
	endpoint transport.Endpoint
	err      error
	until    time.Time
	// waiting holds, in order, those who asked while an attempt was under way.
	waiting []func(pipeline.Peer, error)
}

func (r *router) init(ctx context.Context, p *pipeline.Pipeline, log *slog.Logger) {
	r.pipeline, r.log, r.routes = p, log, map[hop]*route{}
	r.ctx, r.stop = context.WithCancel(ctx)
}

func (r *router) close() {
	r.mu.Lock()
	r.stop()
	r.mu.Unlock()
	r.attempts.Wait()
}

var (
	errNoHop     = errors.New("no next hop is configured")
	errUntrusted = errors.New("the address is not trusted")
)

// reach calls then with a way to the hop: at once if there is one, else from
// another goroutine. Calls for one hop are answered in order.
func (r *router) reach(h hop, then func(pipeline.Peer, error)) {
	if h.foreign {
		then(r.pipeline.Inward(), nil)
		return
	} else if h.self {
		then(r.pipeline.Self(), nil)
		return
	}
	r.mu.Lock()
	known := r.routes[h]
	if known != nil && known.waiting != nil {
		known.waiting = append(known.waiting, then)
		r.mu.Unlock()
		return
	}
	if peer, settled, err := r.recall(h, known); settled {
		r.mu.Unlock()
		then(peer, err)
		return
	}
	if len(r.routes) >= maxRoutes {
		r.forget()
	}
	attempt := &route{waiting: []func(pipeline.Peer, error){then}}
	r.routes[h] = attempt
	r.attempts.Go(func() { r.attempt(h, attempt, known != nil && known.err != nil) })
	r.mu.Unlock()
}

func (r *router) recall(h hop, known *route) (peer pipeline.Peer, settled bool, err error) {
	switch {
	case h.host == "":
		return peer, true, errNoHop
	case r.ctx.Err() != nil:
		return peer, true, net.ErrClosed
	case known == nil || time.Now().After(known.until):
		return peer, false, nil
	case known.err != nil:
		return peer, true, known.err
	}
	peer, settled = r.pipeline.Reach(known.endpoint)
	return peer, settled && h.accepts(peer), nil
}

func (r *router) forget() {
	for h, known := range r.routes {
		if known.waiting == nil {
			delete(r.routes, h)
		}
	}
}

func (r *router) attempt(h hop, known *route, failedBefore bool) {
	peer, err := r.open(h)
	life := addressLife
	if err != nil && (h.optional || errors.Is(err, errUntrusted) || h.learnt && errors.As(err, new(*net.DNSError))) {
		r.log.Debug("taking another way", "hop", h, "error", err)
	} else if err != nil {
		if life = failureLife; !failedBefore && r.ctx.Err() == nil {
			r.log.Warn("cannot reach a next hop", "hop", h, "error", err)
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	known.endpoint, known.err, known.until = transport.Endpoint{Network: h.network, Addr: peer.Addr()}, err, time.Now().Add(life)
	for len(known.waiting) > 0 { // the list grows meanwhile
		then := known.waiting[0]
		known.waiting = known.waiting[1:]
		r.mu.Unlock()
		then(peer, err)
		r.mu.Lock()
	}
	known.waiting = nil
}

// open tries the hop's addresses in turn.
func (r *router) open(h hop) (pipeline.Peer, error) {
	addrs, err := r.resolve(h)
	for _, addr := range addrs {
		if h.learnt && !r.pipeline.Trusts(addr.Addr()) {
			err = cmp.Or(err, errUntrusted)
			continue
		}
		ctx, cancel := context.WithTimeout(r.ctx, reachTimeout)
		peer, failure := r.pipeline.Dial(ctx, transport.Endpoint{Network: h.network, Addr: addr}, cmp.Or(h.name, h.host))
		if cancel(); failure == nil && h.accepts(peer) {
			return peer, nil
		}
		err = cmp.Or(failure, errUntrusted)
	}
	return pipeline.Peer{}, cmp.Or(err, errNoHop)
}

// resolve looks for SRV records if the URI has no port (RFC 3263 4.2).
func (r *router) resolve(h hop) (addrs []netip.AddrPort, err error) {
	if addr, err := netip.ParseAddr(h.host); err == nil {
		return []netip.AddrPort{netip.AddrPortFrom(addr.Unmap(), h.portOrDefault())}, nil
	}
	var servers []*net.SRV
	if h.port == 0 {
		service, protocol := "sip", string(h.network)
		if h.network == transport.TLS {
			service, protocol = "sips", "tcp"
		}
		ctx, cancel := context.WithTimeout(r.ctx, reachTimeout)
		_, servers, _ = net.DefaultResolver.LookupSRV(ctx, service, protocol, h.host)
		cancel()
	}
	if len(servers) == 0 {
		servers = []*net.SRV{{Target: h.host, Port: h.portOrDefault()}}
	}
	ctx, cancel := context.WithTimeout(r.ctx, reachTimeout)
	defer cancel()
	for _, server := range servers {
		found, failure := net.DefaultResolver.LookupNetIP(ctx, "ip", server.Target)
		for _, addr := range found {
			addrs = append(addrs, netip.AddrPortFrom(addr.Unmap(), server.Port))
		}
		err = cmp.Or(err, failure)
	}
	if len(addrs) > 0 {
		return addrs, nil
	}
	return nil, err
}
