package gateway

import (
	"crypto/tls"
	"net"
)

// guarded closes a connection from anyone but this system and its partners. A
// partner that is pinned to a certificate speaks TLS, and everyone else plain HTTP.
type guarded struct {
	net.Listener
	proxy *Proxy
	tls   *tls.Config
}

func (p *Proxy) guard(listener net.Listener) net.Listener {
	g := &guarded{Listener: listener, proxy: p, tls: p.TLS.Clone()}
	if g.tls != nil {
		g.tls.ClientCAs, g.tls.ClientAuth = g.tls.RootCAs, tls.RequireAndVerifyClientCert
	}
	return g
}

func (g *guarded) Accept() (net.Conn, error) {
	for {
		conn, err := g.Listener.Accept()
		if err != nil {
			return nil, err
		}
		peer := conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()
		switch partner := g.proxy.Gateway.Origin(peer, nil).Partner; {
		case partner != nil && partner.TLSName != "":
			return tls.Server(conn, g.tls), nil
		case partner != nil, g.proxy.Trusts(peer):
			return conn, nil
		}
		_ = conn.Close()
	}
}
