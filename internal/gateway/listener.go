package gateway

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"net/http"
	"time"
)

// ServeProxy serves until the context ends. current returns the proxy in force, or
// nil if the node has ceased to be a gateway.
func ServeProxy(ctx context.Context, listener net.Listener, current func() *Proxy, log *slog.Logger) {
	server := &http.Server{
		ReadHeaderTimeout: 10 * time.Second, IdleTimeout: time.Minute, ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug),
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if p := current(); p != nil {
				p.ServeHTTP(w, r)
			} else {
				http.Error(w, "this node is no gateway", http.StatusForbidden)
			}
		}),
	}
	stop := context.AfterFunc(ctx, func() { _ = server.Close() })
	defer stop()
	if err := server.Serve(&guarded{listener, current}); ctx.Err() == nil {
		log.Error("the HTTP proxy has stopped", "error", err)
	}
}

// guarded closes a connection from anyone but this system and its partners. A
// partner that is pinned to a certificate speaks TLS, and everyone else plain HTTP.
type guarded struct {
	net.Listener
	current func() *Proxy
}

func (g *guarded) Accept() (net.Conn, error) {
	for {
		conn, err := g.Listener.Accept()
		if err != nil {
			return nil, err
		}
		peer := conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()
		if p := g.current(); p != nil {
			switch partner := p.Gateway.Origin(peer, nil).Partner; {
			case partner != nil && partner.TLSName != "":
				config := p.TLS.Clone()
				config.ClientCAs, config.ClientAuth = config.RootCAs, tls.RequireAndVerifyClientCert
				return tls.Server(conn, config), nil
			case partner != nil, p.Trusts(peer):
				return conn, nil
			}
		}
		_ = conn.Close()
	}
}
