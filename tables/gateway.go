package tables

import (
	"bytes"
	"net/netip"
	"slices"
)

// Gateway is the border to partner systems (TS 24.282 5.4, TS 24.379 5.5).
type Gateway struct {
	URI     string
	Domains Domains // ours
	// EntryPoints has the local PSI behind each URI that partners may address.
	EntryPoints map[string]string
	Partners    []*Partner
	// Warnings are those for partners, which must not name an inner host.
	Warnings *WarningHeaders
}

// Partner is an interconnected system.
type Partner struct {
	Name      string
	Domains   Domains
	Addresses []netip.Prefix
	// TLSName, if set, is the name that its certificate must have.
	TLSName string
	// Outgoing and Incoming say in which directions mutual aid holds.
	Outgoing, Incoming bool
	// Protection is what it must use and is sent; the zero value is none.
	Protection Protection
}

// Domains is a list of domains in canonical form.
type Domains []string

// Cover reports whether a canonical identity is in one of the domains.
func (ds Domains) Cover(identity []byte) bool {
	scheme, rest, _ := bytes.Cut(identity, []byte(":"))
	if string(scheme) != "sip" && string(scheme) != "sips" {
		return false
	}
	host := rest[bytes.IndexByte(rest, '@')+1:]
	return slices.ContainsFunc(ds, func(domain string) bool { return domain == string(host) })
}

// Leads reports whether a request for the identity is to leave through the
// gateway, which may be nil.
func (g *Gateway) Leads(identity []byte) bool {
	return g != nil && (string(identity) == g.URI || bytes.HasPrefix(identity, []byte("sip")) && !g.Domains.Cover(identity))
}

// PartnerOf returns the partner in whose domains an identity is, or nil.
func (g *Gateway) PartnerOf(identity []byte) *Partner {
	for _, p := range g.Partners {
		if p.Domains.Cover(identity) {
			return p
		}
	}
	return nil
}

// Origin is the partner that a message comes from. The zero value is none.
type Origin struct {
	Partner *Partner
	// Proven is false if the partner has not shown the certificate that it must.
	Proven bool
}

// Origin returns who sends from an address. certifies reports whether the sender
// has a verified certificate with a name; it may be nil, and so may the gateway.
func (g *Gateway) Origin(addr netip.Addr, certifies func(name string) bool) (o Origin) {
	if g == nil {
		return o
	}
	addr = addr.WithZone("")
	for _, p := range g.Partners {
		switch {
		case !slices.ContainsFunc(p.Addresses, func(prefix netip.Prefix) bool { return prefix.Contains(addr) }):
		case p.TLSName == "" || certifies != nil && certifies(p.TLSName):
			return Origin{Partner: p, Proven: true}
		default:
			o.Partner = p
		}
	}
	return o
}
