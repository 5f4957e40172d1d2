package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/internal/store"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
	"github.com/tocsin-mcx/tocsin/tables"
)

// validate checks what no single value shows, and fills in what a section leaves out.
func (d *decoder) validate() {
	c := d.config
	d.require("host", c.Host != "", "the name that Warning headers give for this node")
	d.require("listen", len(c.Listen) > 0, "a list like [udp://127.0.0.1:5060]")
	d.require("core.trusted", len(c.Core.Trusted) > 0, "the addresses that may send to this node")
	d.require("documents", c.Documents != "", "the folder with the user profiles")
	d.require("identity.keys", c.Identity.Keys != "", "the keys that sign access tokens")
	if c.MCPTT == nil && c.MCData == nil && c.Gateway == nil {
		d.errorf(0, "", "the node has nothing to do: add mcptt, mcdata or gateway")
	}
	if c.Admin != nil {
		c.Admin.Listen = cmp.Or(c.Admin.Listen, "127.0.0.1:8060")
	}
	if c.Identity.Issuer == "" {
		d.problems.Warnf(c.File, c.lines["identity"], "identity has no issuer, so a token of any issuer with these keys is accepted")
	}
	if c.Media != nil {
		d.require("media.address", c.Media.Address.IsValid() && !c.Media.Address.IsUnspecified(), "the IP address at which clients reach this node's media")
		c.Media.Ports = cmp.Or(c.Media.Ports, Ports{30000, 39999})
	}
	if c.Core.NextHop == "" && !d.reported["core.next_hop"] {
		d.problems.Warnf(c.File, c.lines["core"], "core has no next_hop, so no call can leave this node")
	}
	d.validateStore()
	d.validateUsers()
	d.validateListeners()
	d.validatePSIs()
	d.validateGateway()
	d.validateLimits()
	if c.MCPTT != nil && c.MCPTT.Serve.Group != "" {
		line := c.lines["mcptt.serve.group"]
		if c.Media == nil {
			d.problems.Warnf(c.File, line, "hosting a group needs media; without it a group call gets 500")
		} else if store.IsRedis(c.Store) && (c.Cluster == nil || c.Cluster.URI == "") {
			d.problems.Warnf(c.File, line, "without cluster.uri, other nodes cannot reach the group calls of this one")
		}
	}
}

// require reports a missing key at the line of its section, unless the key or
// its section has been reported already.
func (d *decoder) require(key string, present bool, what string) {
	section := key[:max(strings.LastIndexByte(key, '.'), 0)]
	if !present && !d.reported[key] && (section == "" || !d.reported[section]) {
		d.errorf(max(d.config.lines[key], d.config.lines[section]), key, "missing; it takes %s", what)
	}
}

func (d *decoder) validateStore() {
	if location := d.config.Store; location != "" {
		if err := store.CheckLocation(location); err != nil {
			d.errorf(d.config.lines["store"], "store", "%v", err)
		}
	}
}

// validateUsers checks the lists in which the configuration names users.
func (d *decoder) validateUsers() {
	c := d.config
	if c.Protection != nil {
		for i, key := range c.Protection.Keys {
			item := fmt.Sprintf("protection.keys[%d]", i)
			d.require(item+".id", c.lines[item+".id"] > 0, "the key's 32-bit number")
			d.require(item+".owner", key.Owner != "", "the ID that the key is derived for")
			d.require(item+".key_file", key.KeyFile != "", "a file with 16 bytes in hexadecimal")
		}
	}
	if c.MCPTT == nil {
		return
	}
	for i, ue := range c.MCPTT.GatewayUEs {
		item := fmt.Sprintf("mcptt.gateway_ues[%d]", i)
		d.require(item+".id", ue.ID != "", "the gateway UE's MCPTT ID")
		d.require(item+".addresses", len(ue.Addresses) > 0, "the addresses of the clients behind it")
	}
	for i, m := range c.MCPTT.Migrants {
		item := fmt.Sprintf("mcptt.migrants[%d]", i)
		d.require(item+".id", m.ID != "", "the user's MCPTT ID here")
		d.require(item+".primary_id", m.PrimaryID != "", "the user's MCPTT ID at home")
		d.require(item+".notify", m.Notify != "", "the PSI in the user's primary system to tell")
	}
	if len(c.MCPTT.Migrants) > 0 {
		d.require("core.next_hop", c.Core.NextHop != "", "where to send the notices of mcptt.migrants")
	}
}

func (d *decoder) validateListeners() {
	for i, endpoint := range d.config.Listen {
		key := fmt.Sprintf("listen[%d]", i)
		if endpoint.Network == transport.TLS {
			d.requireTLS(key)
		}
		if endpoint.Addr.Port() != 0 && slices.Contains(d.config.Listen[:i], endpoint) {
			d.errorf(d.config.lines[key], key, "%s is listed twice", endpoint)
		}
	}
}

func (d *decoder) validatePSIs() {
	keys := map[string]string{}
	served := map[tables.Service]bool{}
	for _, psi := range d.config.PSIs() {
		if other, taken := keys[psi.Identity]; taken {
			d.errorf(d.config.lines[psi.Key], psi.Key, "%s is also %s; requests are told apart by their PSI, so each needs its own", psi.Identity, other)
		}
		keys[psi.Identity], served[psi.Service] = psi.Key, true
	}
	if d.config.MCPTT != nil && d.problems.Errors() == 0 {
		d.require("mcptt.serve", served[tables.MCPTT], "at least one public service identity")
	}
}

func (d *decoder) validateLimits() {
	l := &d.config.Limits
	for _, limit := range []struct {
		key             string
		value, from, to Count
	}{
		{"limits.message_bytes", l.MessageBytes, 1300, 16 << 20},
		{"limits.header_fields", l.HeaderFields, 16, 1 << 16},
		{"limits.body_nesting", l.BodyNesting, 1, 64},
		{"limits.shards", l.Shards, 1, 1024},
		{"limits.udp_sockets", l.UDPSockets, 1, 256},
	} {
		if limit.value != 0 && (limit.value < limit.from || limit.value > limit.to) {
			d.errorf(d.config.lines[limit.key], limit.key, "%d is not between %d and %d", limit.value, limit.from, limit.to)
		}
	}
}
