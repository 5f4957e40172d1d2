package node

import (
	"cmp"
	"context"
	"fmt"
	"net"

	"github.com/tocsin-mcx/tocsin/internal/call"
	"github.com/tocsin-mcx/tocsin/internal/config"
	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/gateway"
	"github.com/tocsin-mcx/tocsin/tables"
)

func (n *Node) assembleGateway(setup *Setup) {
	c, border := setup.Config, setup.Site.Gateway
	if border == nil {
		return
	}
	n.gateway = &gateway.Gateway{
		State: n.state, Dialogs: n.dialogs, Keys: setup.protection, Media: n.media, Veil: gateway.NewVeil(setup.Site, c.InnerHosts()...),
		Partners: map[*tables.Partner]*gateway.Partner{}, MaxDialogs: int64(cmp.Or(c.Limits.Calls, call.DefaultCalls)),
	}
	for i, p := range c.Gateway.Partners {
		n.gateway.Partners[border.Partners[i]] = &gateway.Partner{
			Partner: border.Partners[i], Way: dialog.PartnerWay(string(p.NextHop), p.TLSName, string(c.Gateway.Advertise)),
			EntryURIs: config.Strings(p.EntryURIs), Strip: p.Strip,
		}
	}
}

func (n *Node) listenProxy(ctx context.Context, setup *Setup) error {
	c := setup.Config
	if c.Gateway == nil || c.Gateway.HTTPListen == "" {
		return nil
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", string(c.Gateway.HTTPListen))
	if err != nil {
		return fmt.Errorf("gateway.http_listen: %w", err)
	}
	n.ProxyAddr = listener.Addr().String()
	proxy := &gateway.Proxy{
		Gateway: setup.Site.Gateway, Veil: n.gateway.Veil, Trusts: n.pipeline.Trusts, Servers: c.ContentServers(),
		From: listener.Addr().(*net.TCPAddr).AddrPort().Addr().Unmap(), TLS: setup.tls, Log: n.log,
	}
	for i, p := range c.Gateway.Partners {
		if p.HTTPProxy.Host == "" {
			proxy.AddPartner(setup.Site.Gateway.Partners[i], p.HTTPOrigins, nil)
		} else {
			proxy.AddPartner(setup.Site.Gateway.Partners[i], p.HTTPOrigins, &p.HTTPProxy)
		}
	}
	n.background.Go(func() { proxy.Serve(n.ctx, listener) })
	return nil
}
