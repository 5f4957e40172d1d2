package registry

import (
	"cmp"
	"slices"

	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// register acts on a third-party REGISTER (TS 24.379 7.3.2).
func (d *draft) register(c *rules.Change) {
	device := c.Device
	if !c.SharesResources {
		device.Token = ""
	}
	expires := d.now.AddSeconds(c.Seconds)
	for _, service := range tables.Services {
		if i := slices.IndexFunc(c.Grants, func(g rules.Grant) bool { return g.Service == service }); i >= 0 {
			b := d.bind(c.Grants[i], c.Identities)
			if b.Registered, b.Device = expires, device; c.Associated {
				b.PublicIdentities = c.Identities
			}
		} else {
			d.reregister(service, c, device)
		}
	}
	d.remember(c, device)
}

// reregister refreshes or ends the bindings of the device that has registered
// without a token. It can make none.
func (d *draft) reregister(service tables.Service, c *rules.Change, device tables.Device) {
	user := d.holderOf(space(service), c.Registered)
	if user == "" {
		return
	}
	state := d.user(service, user)
	concerns := func(b *tables.Binding) bool {
		return b.PublicIdentities.Has(c.Registered) && maySame(b.Device, c.Device)
	}
	if c.Seconds == 0 || c.Withdrawn[service] {
		drop(state, concerns)
		return
	}
	for i := range state.Bindings {
		b := &state.Bindings[i]
		if !concerns(b) {
			continue
		}
		if b.Device.Token != "" {
			b.Device.Token = cmp.Or(device.Token, b.Device.Token)
		}
		// One that a publication made lasts for that publication's time alone.
		if b.Registered != 0 {
			b.Registered = d.now.AddSeconds(c.Seconds)
		}
		if b.Registered != 0 && c.Associated {
			d.claim(service, user, c.Identities)
			b.PublicIdentities = c.Identities
		}
	}
}

// maySame reports whether nothing tells two devices apart.
func maySame(a, b tables.Device) bool {
	if a.Instance != "" && b.Instance != "" {
		return a.Instance == b.Instance
	}
	return a.Token == b.Token || a.Token == "" || b.Token == ""
}

// maxDevices bounds the registrations that are remembered for one identity.
const maxDevices = 16

// remember keeps what a later authorisation by PUBLISH needs from a registration
// (7.3.3 step 5c): the device, and the associated identities.
func (d *draft) remember(c *rules.Change, device tables.Device) {
	state := d.at(key{registrations, c.Registered})
	r := tables.Binding{PublicIdentities: c.Identities, Device: device, Node: d.node, Registered: d.now.AddSeconds(c.Seconds)}
	drop(state, func(earlier *tables.Binding) bool {
		if !maySame(earlier.Device, c.Device) {
			return false
		}
		r.Device = tables.Device{Instance: cmp.Or(device.Instance, earlier.Device.Instance), Token: cmp.Or(device.Token, earlier.Device.Token)}
		if !c.Associated {
			r.PublicIdentities = earlier.PublicIdentities
		}
		return true
	})
	informative := r.Device != (tables.Device{}) || r.PublicIdentities.Len() > 1
	// With a grant, the binding itself has it all.
	if informative && len(c.Grants) == 0 && slices.Contains(c.Withdrawn[:], false) {
		state.Bindings = append(state.Bindings[max(len(state.Bindings)+1-maxDevices, 0):], r)
	}
}

// registrationOf returns the remembered registration of an asserted identity: the
// one with the token if there is one, else the latest. It is empty if there is none.
func (d *draft) registrationOf(identities tables.Identities, token string) (found tables.Binding) {
	for identity := range identities.All() {
		id := d.holderOf(registrations, identity)
		if id == "" {
			continue
		}
		for _, r := range d.at(key{registrations, id}).Bindings {
			if r.PublicIdentities.Has(identity) && (token == "" || found.Device.Token != token) {
				found = r
			}
		}
	}
	return found
}
