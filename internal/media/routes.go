package media

import "net/netip"

// routes says whose each remote address is. It is rebuilt at the first packet
// after a change, so that setting up a group takes linear time.
type routes struct {
	stale   bool
	owner   [channels]map[netip.AddrPort]*Party
	parties []*Party // those that own their RTP address
}

// claim puts p last among the parties that name its addresses, so that nobody
// can take over the address of another.
func (s *Session) claim(p *Party) {
	s.claims++
	p.claim, s.routes.stale = s.claims, true
}

func (s *Session) currentRoutes() *routes {
	r := &s.routes
	if !r.stale {
		return r
	}
	*r = routes{}
	for c := range s.sockets {
		owner := make(map[netip.AddrPort]*Party, len(s.parties))
		for _, p := range s.parties {
			if p.peer == nil {
				continue
			}
			if a := p.peer.addresses[c]; a.IsValid() && (owner[a] == nil || p.claim < owner[a].claim) {
				owner[a] = p
			}
		}
		r.owner[c] = owner
	}
	for _, p := range r.owner[rtpChannel] {
		r.parties = append(r.parties, p)
	}
	return r
}
