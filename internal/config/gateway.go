package config

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/tocsin-mcx/tocsin/internal/content"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Gateway is the border to partner systems.
type Gateway struct {
	URI         ID        `yaml:"uri"`
	Domains     []Domain  `yaml:"domains"`
	Advertise   Host      `yaml:"advertise"`
	EntryPoints map[ID]ID `yaml:"entry_points"`
	HTTPListen  HostPort  `yaml:"http_listen"`
	Partners    []Partner `yaml:"partners"`
}

// Partner is an interconnected system.
type Partner struct {
	Name        string          `yaml:"name"`
	Domains     []Domain        `yaml:"domains"`
	NextHop     Hop             `yaml:"next_hop"`
	Trusted     Networks        `yaml:"trusted"`
	TLSName     string          `yaml:"tls_name"`
	EntryURIs   map[ID]ID       `yaml:"entry_uris"`
	MutualAid   MutualAid       `yaml:"mutual_aid"`
	Strip       []string        `yaml:"strip"`
	Key         uint32          `yaml:"key"`
	HTTPOrigins content.Origins `yaml:"http_origins"`
	HTTPProxy   content.Origin  `yaml:"http_proxy"`
}

// MutualAid says in which directions requests may cross.
type MutualAid string

// UnmarshalText implements [encoding.TextUnmarshaler].
func (a *MutualAid) UnmarshalText(text []byte) error {
	if !slices.Contains([]string{"both", "outgoing", "incoming", "none"}, string(text)) {
		return fmt.Errorf("%q is not both, outgoing, incoming or none", text)
	}
	*a = MutualAid(text)
	return nil
}

func domainsOf(list []Domain) (domains tables.Domains) {
	for _, d := range list {
		domains = append(domains, string(d))
	}
	return domains
}

// Strings returns a map of IDs as one of strings.
func Strings(ids map[ID]ID) map[string]string {
	texts := map[string]string{}
	for from, to := range ids {
		texts[string(from)] = string(to)
	}
	return texts
}

// Border returns the gateway as the checks need it, with the partners in the
// order of the file, or nil if the node is none.
func (c *Config) Border() *tables.Gateway {
	if c.Gateway == nil {
		return nil
	}
	g := &tables.Gateway{URI: string(c.Gateway.URI), Domains: domainsOf(c.Gateway.Domains), EntryPoints: Strings(c.Gateway.EntryPoints)}
	g.Warnings = tables.NewWarningHeaders(tables.Domain(g.URI))
	if len(g.Domains) == 0 {
		g.Domains = tables.Domains{tables.Domain(g.URI)}
		for _, psi := range c.PSIs() {
			g.Domains = append(g.Domains, tables.Domain(psi.Identity))
		}
		for _, psi := range g.EntryPoints {
			g.Domains = append(g.Domains, tables.Domain(psi))
		}
		slices.Sort(g.Domains)
		g.Domains = slices.Compact(g.Domains)
	}
	for _, p := range c.Gateway.Partners {
		g.Partners = append(g.Partners, &tables.Partner{
			Name: p.Name, Domains: domainsOf(p.Domains), Addresses: p.Trusted.Prefixes(), TLSName: p.TLSName,
			Outgoing: p.MutualAid == "both" || p.MutualAid == "outgoing", Incoming: p.MutualAid == "both" || p.MutualAid == "incoming",
			Protection: tables.Protection{KeyID: p.Key, Signed: p.Key != 0, Encrypted: p.Key != 0},
		})
	}
	return g
}

// InnerHosts returns the names that the configuration gives this system's hosts.
func (c *Config) InnerHosts() []string {
	hosts := []string{string(c.Host), string(c.Advertise), c.Core.NextHop.host()}
	if c.Cluster != nil {
		hosts = append(hosts, c.Cluster.URI.host())
	}
	for _, server := range c.ContentServers() {
		hosts = append(hosts, server.Hostname())
	}
	return hosts
}

// ContentServers returns the servers that hold this system's files.
func (c *Config) ContentServers() content.Origins {
	if c.MCData == nil {
		return nil
	}
	return c.MCData.ContentServers
}

func (h Hop) host() string {
	var uri parse.URI
	_ = uri.Scan([]byte(h))
	return string(uri.Host)
}

func (h Hop) usesTLS() bool {
	var uri parse.URI
	_ = uri.Scan([]byte(h))
	name, _ := uri.Param("transport")
	return uri.Scheme == parse.SIPS || parse.EqualFold(name, "tls")
}

// requireTLS reports a key that cannot work without the whole tls section.
func (d *decoder) requireTLS(key string) {
	if t := d.config.TLS; t == nil || t.CertFile == "" || t.CAFile == "" {
		d.errorf(d.config.lines[key], key, "TLS needs tls.cert_file, tls.key_file and tls.ca_file")
	}
}

func (d *decoder) validateGateway() {
	c := d.config
	if c.Core.NextHop.usesTLS() {
		d.requireTLS("core.next_hop")
	}
	if c.Gateway == nil {
		return
	}
	d.require("gateway.uri", tables.Domain(string(c.Gateway.URI)) != "", "the SIP URI that partners see in place of this system's")
	if c.Media == nil {
		d.problems.Warnf(c.File, c.lines["gateway"], "without media, the gateway relays no speech, and partners see the media addresses of this system")
	}
	owners := map[string]string{}
	for _, domain := range c.Border().Domains {
		owners[domain] = "this system"
	}
	for i := range c.Gateway.Partners {
		p, item := &c.Gateway.Partners[i], fmt.Sprintf("gateway.partners[%d]", i)
		d.validatePartner(p, item)
		for _, domain := range p.Domains {
			if owner, taken := owners[string(domain)]; taken || domain == "*" {
				d.errorf(c.lines[item+".domains"], item+".domains", "%s belongs to %s too", domain, cmp.Or(owner, "everyone else"))
			}
			owners[string(domain)] = p.Name
		}
	}
}

func (d *decoder) validatePartner(p *Partner, item string) {
	c := d.config
	d.require(item+".name", p.Name != "", "a name for logs and explanations")
	d.require(item+".domains", len(p.Domains) > 0, "the domains of the partner's users and servers")
	d.require(item+".next_hop", p.NextHop != "", "the partner's gateway, like sip:192.0.2.1:5061;transport=tls")
	d.require(item+".trusted", len(p.Trusted) > 0, "the addresses that the partner sends from")
	d.require(item+".mutual_aid", p.MutualAid != "", "both, outgoing, incoming or none")
	if p.NextHop.usesTLS() {
		d.requireTLS(item + ".next_hop")
	} else if p.TLSName != "" {
		d.errorf(c.lines[item+".tls_name"], item+".tls_name", "next_hop does not use TLS")
	}
	known := false
	if c.Protection != nil {
		for _, key := range c.Protection.Keys {
			known = known || key.ID == p.Key
		}
	}
	if p.Key != 0 && !known {
		d.problems.Warnf(c.File, c.lines[item+".key"], "%s.key: protection.keys has no key 0x%08x, so nothing can be sent to this partner", item, p.Key)
	}
	for _, theirs := range p.Trusted.Prefixes() {
		if slices.ContainsFunc(c.Trusted(), func(ours netip.Prefix) bool { return ours.Overlaps(theirs) }) {
			d.problems.Warnf(c.File, c.lines[item+".trusted"], "%s.trusted: %s overlaps this system's addresses; what comes from there counts as the partner's", item, theirs)
		}
	}
}
