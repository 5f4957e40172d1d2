package config

import (
	"cmp"
	"fmt"
	"net/netip"

	"github.com/tocsin-mcx/tocsin/internal/store"
	"github.com/tocsin-mcx/tocsin/tables"
)

// ServedPSI is a public service identity with the key that sets it.
type ServedPSI struct {
	tables.PSI
	Key string
}

// PSIs returns the public service identities that the node answers for.
func (c *Config) PSIs() (psis []ServedPSI) {
	add := func(service tables.Service, key string, id ID, role tables.Role) {
		if id != "" {
			psis = append(psis, ServedPSI{PSI: tables.PSI{Identity: string(id), Service: service, Role: role}, Key: service.String() + ".serve." + key})
		}
	}
	if c.MCPTT != nil {
		serve := &c.MCPTT.Serve
		add(tables.MCPTT, "originating", serve.Originating, tables.Originating)
		add(tables.MCPTT, "terminating", serve.Terminating, tables.Terminating)
		add(tables.MCPTT, "pre_established", serve.PreEstablished, tables.PreEstablished)
		add(tables.MCPTT, "private", serve.Private, tables.PrivateControlling)
		add(tables.MCPTT, "ambient", serve.Ambient, tables.AmbientControlling)
		add(tables.MCPTT, "group", serve.Group, tables.GroupControlling)
	}
	if c.MCData != nil {
		serve := &c.MCData.Serve
		add(tables.MCData, "originating", serve.Originating, tables.Originating)
		add(tables.MCData, "terminating", serve.Terminating, tables.Terminating)
		add(tables.MCData, "controlling", serve.Controlling, tables.DataControlling)
	}
	return psis
}

// Routes returns the routes of a service, by domain.
func (c *Config) Routes(service tables.Service) map[string]tables.Route {
	routes := map[string]tables.Route{}
	switch {
	case service == tables.MCPTT && c.MCPTT != nil:
		for domain, r := range c.MCPTT.Routes {
			routes[string(domain)] = tables.Route{
				Private: string(r.Private), FirstToAnswer: string(r.FirstToAnswer), Ambient: string(r.Ambient),
				Group: string(r.Group), Terminating: string(r.Terminating),
			}
		}
	case service == tables.MCData && c.MCData != nil:
		for domain, r := range c.MCData.Routes {
			routes[string(domain)] = tables.Route{Controlling: string(r.Controlling), Terminating: string(r.Terminating)}
		}
	}
	return routes
}

// StoreLocation returns the URL of the store, or the path of its folder.
func (c *Config) StoreLocation() string {
	if store.IsRedis(c.Store) {
		return c.Store
	}
	return c.Path(cmp.Or(c.Store, "state"))
}

// NodeName returns what tells this node from others that share its store.
func (c *Config) NodeName() string {
	if c.Cluster != nil && c.Cluster.URI != "" {
		return string(c.Cluster.URI)
	}
	return fmt.Sprintf("%s %s", cmp.Or(c.Advertise, c.Host), c.Listen[0].Addr)
}

// Trusted returns who may send to the node.
func (c *Config) Trusted() []netip.Prefix {
	trusted := c.Core.Trusted.Prefixes()
	if c.Cluster != nil {
		trusted = append(trusted, c.Cluster.Trusted.Prefixes()...)
	}
	return trusted
}

// Servers returns every PSI and gateway URI that the configuration names.
func (c *Config) Servers() (servers tables.Identities) {
	add := func(ids ...string) {
		for _, id := range ids {
			if id != "" {
				servers = servers.With(id)
			}
		}
	}
	for _, psi := range c.PSIs() {
		add(psi.Identity)
	}
	for _, service := range tables.Services {
		for _, r := range c.Routes(service) {
			add(r.Private, r.FirstToAnswer, r.Ambient, r.Group, r.Controlling, r.Terminating)
		}
	}
	if c.MCPTT != nil {
		for _, peer := range c.MCPTT.AmbientPeers {
			add(string(peer))
		}
	}
	if c.Gateway != nil {
		add(string(c.Gateway.URI))
	}
	return servers
}
