package node

import (
	"cmp"
	"context"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/call"
	"github.com/tocsin-mcx/tocsin/internal/config"
	"github.com/tocsin-mcx/tocsin/internal/content"
	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/edition"
	"github.com/tocsin-mcx/tocsin/internal/gateway"
	"github.com/tocsin-mcx/tocsin/internal/identity"
	"github.com/tocsin-mcx/tocsin/internal/message"
	"github.com/tocsin-mcx/tocsin/internal/registrar"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// assembly is the parts of a node that are built anew for each reading of its
// configuration. It takes what the pipeline admits to the part that acts on it.
type assembly struct {
	*Node
	setup     *Setup
	edition   *edition.Edition
	registrar *registrar.Registrar
	messages  *message.Service
	files     *content.Checker
	gateway   *gateway.Gateway // or nil
	proxy     *gateway.Proxy   // or nil
	stopKeys  context.CancelFunc
}

// assemble cannot fail: all that can has been done by [Load].
func (n *Node) assemble(setup *Setup) *assembly {
	c, state := setup.Config, setup.NewState()
	a := &assembly{
		Node: n, setup: setup, files: content.NewChecker(c.ContentServers(), setup.tls), stopKeys: func() {},
		registrar: &registrar.Registrar{Registry: n.registry, Dialogs: n.dialogs, Keys: setup.protection, Migration: migrationOf(c), Log: n.log},
		messages:  &message.Service{Site: setup.Site, Dialogs: n.dialogs, Keys: setup.protection, Ledger: n.ledger},
	}
	state.Bindings, state.Guests = n.bindings, n.guests
	state.Load, state.Messages, state.Files = n.calls, n.ledger, a.files
	a.edition = &edition.Edition{State: state, Keys: setup.protection, MaxCalls: cmp.Or(int(c.Limits.Calls), call.DefaultCalls), PSI: a.registrar.Migration.From}
	if c.Gateway != nil {
		a.assembleBorder()
	}
	if remote, ok := setup.keys.(*identity.Remote); ok {
		var ctx context.Context
		ctx, a.stopKeys = context.WithCancel(n.ctx)
		n.background.Go(func() { remote.Run(ctx, n.log) })
	}
	return a
}

func (a *assembly) assembleBorder() {
	c, border := a.setup.Config, a.setup.Site.Gateway
	a.gateway = &gateway.Gateway{
		State: a.edition.State, Dialogs: a.dialogs, Keys: a.edition.Keys, Media: a.media, Veil: gateway.NewVeil(a.setup.Site, c.InnerHosts()...),
		Partners: map[*tables.Partner]*gateway.Partner{}, Crossings: &a.crossings,
		Capacity: func(emergency bool) int { return call.Capacity(a.edition.MaxCalls, emergency) },
	}
	a.proxy = &gateway.Proxy{
		Gateway: border, Veil: a.gateway.Veil, Trusts: a.pipeline.Trusts, Servers: c.ContentServers(), From: a.proxyHost, TLS: a.setup.tls, Log: a.log,
	}
	for i, p := range c.Gateway.Partners {
		partner := border.Partners[i]
		a.gateway.Partners[partner] = &gateway.Partner{
			Partner: partner, Way: dialog.PartnerWay(string(p.NextHop), p.TLSName, string(c.Gateway.Advertise)),
			EntryURIs: config.Strings(p.EntryURIs), Strip: p.Strip,
		}
		if p.HTTPProxy.Host == "" {
			a.proxy.AddPartner(partner, p.HTTPOrigins, nil)
		} else {
			a.proxy.AddPartner(partner, p.HTTPOrigins, &p.HTTPProxy)
		}
	}
}

func migrationOf(c *config.Config) (m registrar.Migration) {
	if c.MCPTT == nil {
		return m
	}
	m = registrar.Migration{Migrants: map[string]registrar.Migrant{}, From: c.PSIs()[0].Identity, ReqType: c.MCPTT.MigrationNotice}
	for _, migrant := range c.MCPTT.Migrants {
		m.Migrants[string(migrant.ID)] = registrar.Migrant{PrimaryID: string(migrant.PrimaryID), Notify: string(migrant.Notify)}
	}
	return m
}

// install puts the assembly in force. The pipeline comes last, and is what counts:
// it judges and handles each message by one assembly alone.
func (a *assembly) install(draining bool) {
	c, limits, state := a.setup.Config, &a.setup.Config.Limits, *a.edition.State
	a.current.Store(a)
	a.inForce.Store(a.edition)
	a.registry.Follow(state.Site)
	a.dialogs.Reconfigure(dialog.Config{
		Transactions: int(limits.Transactions), NextHop: string(c.Core.NextHop), Advertise: string(c.Advertise), Gateway: state.Site.Gateway,
		SessionInterval: limits.SessionExpires.Seconds(), MinSessionInterval: limits.MinSessionExpires.Seconds(), RingTimeout: time.Duration(limits.RingTimeout),
	})
	state.Draining = draining
	// This fails only for a negative limit, which no configuration has.
	_ = a.pipeline.Reconfigure(pipeline.Config{
		State: &state, Trusted: c.Trusted(), TLS: a.setup.tls, Handler: a,
		Connections: int(limits.Connections), SlowQueue: int(limits.SlowQueue), StreamTimeout: time.Duration(limits.StreamTimeout),
	})
}

// retire frees what the assembly holds. What is still using it can go on.
func (a *assembly) retire() {
	a.stopKeys()
	if a.files.Close(); a.proxy != nil {
		a.proxy.Close()
	}
}

func (a *assembly) Continue(in *pipeline.Inbound) bool { return a.dialogs.Continue(in) }

func (a *assembly) Begin(in *pipeline.Inbound) {
	switch class := in.Verdict().Class; {
	case class.ChangesState():
		a.registrar.Serve(a.ctx, in)
	case class == rules.StatusSubscription:
		a.notifier.Subscribe(in)
	case class == rules.GuestSubscription:
		a.owners.Subscribe(in)
	case class == rules.ConferenceSubscription:
		a.calls.Subscribe(in)
	case class == rules.GatewayExit, class == rules.GatewayEntry:
		a.gateway.Forward(in)
	case class == rules.OriginatingData, class == rules.DataControl, class == rules.TerminatingData:
		a.messages.Serve(in)
	default:
		a.calls.Invite(in)
	}
}
