package node

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"

	"github.com/tocsin-mcx/tocsin/internal/admin"
	"github.com/tocsin-mcx/tocsin/internal/gateway"
)

func (n *Node) listenProxy(ctx context.Context) error {
	c := n.started.Gateway
	if c == nil || c.HTTPListen == "" {
		return nil
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", string(c.HTTPListen))
	if err != nil {
		return fmt.Errorf("gateway.http_listen: %w", err)
	}
	n.ProxyAddr, n.proxyHost = listener.Addr().String(), listener.Addr().(*net.TCPAddr).AddrPort().Addr().Unmap()
	current := func() *gateway.Proxy {
		if a := n.current.Load(); a != nil {
			return a.proxy
		}
		return nil
	}
	n.background.Go(func() { gateway.ServeProxy(n.ctx, listener, current, n.log) })
	return nil
}

func (n *Node) listenAdmin(ctx context.Context) error {
	c := n.started.Admin
	if c == nil {
		return nil
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", string(c.Listen))
	if err != nil {
		return fmt.Errorf("admin: %w", err)
	}
	if n.AdminAddr = listener.Addr().String(); c.CertFile != "" {
		listener = tls.NewListener(listener, &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			return n.current.Load().setup.adminCertificate, nil
		}})
	}
	n.admin = admin.NewServer(admin.Node{
		Edition: &n.inForce, Registry: n.registry, Calls: n.calls, Pipeline: n.pipeline, Dialogs: n.dialogs, Metrics: n.metrics, Log: n.log,
		Ready: n.ready.Load, Stats: n.Stats, Reload: n.Reload, Token: func() string { return n.current.Load().setup.adminToken },
	})
	n.background.Go(func() {
		if err := n.admin.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			n.log.Error("the admin interface has stopped", "error", err)
		}
	})
	return nil
}
