package registry

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// register acts on a third-party REGISTER (TS 24.379 7.3.2).
func (d *draft) register(c *rules.Change) {
	var granted [len(tables.Services)]bool
	for _, grant := range c.Grants {
		granted[grant.Service] = true
		b, identities := d.bind(grant, c.Identities), c.Identities
		if !c.Associated {
			identities = identities.Union(registered(b)).First(rules.MaxAssociated)
		}
		b.PublicIdentities, b.Unregistered = identities, 0
		b.Registered, b.Device = d.now.AddSeconds(c.Seconds), c.Device
	}
	earlier := d.remember(c)
	for _, service := range tables.Services {
		switch {
		case granted[service]:
		case ends(c) || c.Withdrawn[service]:
			d.deregister(service, c, earlier)
		default:
			d.reregister(service, c)
		}
	}
}

func ends(c *rules.Change) bool { return c.Seconds == 0 || c.Leaving }

// reregister refreshes the bindings of the device that has registered without a
// token. It can make none.
func (d *draft) reregister(service tables.Service, c *rules.Change) {
	user := d.holderOf(space(service), c.Registered)
	if user == "" {
		return
	}
	state := d.user(service, user)
	for i := range state.Bindings {
		b := &state.Bindings[i]
		if !b.PublicIdentities.Has(c.Registered) || !maySame(b.Device, c.Device) {
			continue
		}
		if isSame(b.Device, c.Device) {
			b.Device = merged(b.Device, c.Device)
		}
		// One that a publication made lasts for that publication's time alone.
		if b.Registered != 0 {
			b.Registered = d.now.AddSeconds(c.Seconds)
		}
		if c.Associated {
			b.PublicIdentities, b.Unregistered = d.associated(service, b, c), 0
			d.claim(service, user, b.PublicIdentities)
		}
	}
}

// associated returns a binding's identities by the core's new list. One that may
// be another device's gains none, and loses those that no device has.
func (d *draft) associated(service tables.Service, b *tables.Binding, c *rules.Change) tables.Identities {
	if b.Registered != 0 || isSame(b.Device, c.Device) {
		return c.Identities
	}
	all, found := c.Identities, d.candidates(service, tables.Identities(c.Registered), b.Device)
	if len(found) < 2 {
		return all
	}
	for _, r := range found {
		all = all.Union(r.PublicIdentities)
	}
	return b.PublicIdentities.Filter(all.Has)
}

// deregister ends the bindings of a device that has left, or that lacks the
// service's feature tags. earlier is what was remembered of that device.
func (d *draft) deregister(service tables.Service, c *rules.Change, earlier []tables.Binding) {
	identities, offered := c.Identities, ends(c) && len(earlier) == 0
	for _, r := range earlier {
		identities, offered = identities.Union(r.PublicIdentities), offered || !r.Lacks[service]
	}
	leaves := func(b *tables.Binding) bool {
		switch {
		case !b.PublicIdentities.Overlaps(identities) || !maySame(b.Device, c.Device):
			return false
		case isSame(b.Device, c.Device):
			return true
		case b.Registered != 0:
			concerned := b.PublicIdentities.Has(c.Registered) || b.PublicIdentities.First(1).Overlaps(identities)
			return concerned && (isAlike(b.Device, c.Device) || ends(c) && offered)
		}
		// Its device is unknown, so it stays while another could be the one.
		return offered && !slices.ContainsFunc(d.candidates(service, b.PublicIdentities, b.Device), func(r tables.Binding) bool {
			return b.PublicIdentities.Without(r.PublicIdentities) == "" && (!r.PublicIdentities.Has(c.Registered) || !maySame(r.Device, c.Device))
		})
	}
	for identity := range identities.All() {
		if user := d.holderOf(space(service), identity); user != "" {
			drop(d.user(service, user), leaves)
		}
	}
}
