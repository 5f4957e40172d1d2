package registry

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// maxDevices bounds the registrations that are remembered for one identity.
const maxDevices = 16

// registered returns the identities of a binding's registration, that in To first.
func registered(b *tables.Binding) tables.Identities {
	return b.PublicIdentities.First(b.PublicIdentities.Len() - int(b.Unregistered))
}

// remember keeps what a later authorisation by PUBLISH needs from a registration
// (7.3.3 step 5c): the device, and the associated identities. It returns what it
// had of the device before.
func (d *draft) remember(c *rules.Change) (earlier []tables.Binding) {
	plain := !ends(c) && !slices.Contains(c.Withdrawn[:], false)
	for id := range d.registrationKeys(tables.Identities(c.Registered)).All() {
		drop(d.at(key{registrations, id}), func(r *tables.Binding) bool {
			concerned := r.PublicIdentities.Has(c.Registered) && (ends(c) || c.Identities.Has(id) || isSame(r.Device, c.Device))
			if !concerned || !maySame(r.Device, c.Device) || plain && !isAlike(r.Device, c.Device) {
				return false
			}
			earlier = append(earlier, *r)
			return true
		})
	}
	// With a grant, the binding itself has it all. A phone with no service matters
	// only beside a client, whom its deregistration must not log off.
	if ends(c) || len(c.Grants) > 0 || plain && !d.isBound(c.Registered) {
		return earlier
	}
	renewed := earlier
	if len(renewed) == 0 {
		renewed = []tables.Binding{{PublicIdentities: c.Identities}}
	}
	for _, r := range renewed {
		if len(renewed) == 1 || isSame(r.Device, c.Device) {
			if r.Device = merged(r.Device, c.Device); c.Described {
				r.Lacks = c.Withdrawn
			}
		}
		if c.Associated {
			r.PublicIdentities = c.Identities
		}
		r.Registered = d.now.AddSeconds(c.Seconds)
		d.add(&r)
	}
	return earlier
}

func (d *draft) isBound(identity string) bool {
	return slices.ContainsFunc(tables.Services[:], func(s tables.Service) bool { return d.holderOf(space(s), identity) != "" })
}

// add remembers a registration, if it says more than its identity does.
func (d *draft) add(r *tables.Binding) {
	if r.Device == (tables.Device{}) && r.PublicIdentities.Len() < 2 {
		return
	}
	d.dependOn(r.PublicIdentities)
	r.Node = d.node
	state := d.at(key{registrations, string(r.PublicIdentities.First(1))})
	drop(state, func(other *tables.Binding) bool { return isAlike(other.Device, r.Device) })
	state.Bindings = append(state.Bindings[max(len(state.Bindings)+1-maxDevices, 0):], *r)
}

// keep remembers the registration that a binding holds, if it holds one.
func (d *draft) keep(b *tables.Binding) {
	if b.Registered != 0 {
		d.add(&tables.Binding{PublicIdentities: registered(b), Device: b.Device, Registered: b.Registered})
	}
}

// release logs off clients whose devices stay registered.
func (d *draft) release(state *tables.State, leaves func(*tables.Binding) bool) {
	for i := range state.Bindings {
		if b := &state.Bindings[i]; leaves(b) {
			d.keep(b)
		}
	}
	drop(state, leaves)
}

// registrationKeys returns the keys under which the identities may be remembered.
func (d *draft) registrationKeys(identities tables.Identities) (keys tables.Identities) {
	for identity := range identities.All() {
		keys = keys.Union(tables.Identities(d.holderOf(registrations, identity))).Union(d.replica.sharers.of(identity))
	}
	for _, e := range d.drafts {
		if e.key.space == registrations {
			keys = keys.With(e.key.id)
		}
	}
	return keys
}

// candidates returns the registrations that a client on the identities may have:
// that of its device if there is one, else all that nothing rules out. They are
// the remembered ones, and those that another service's bindings hold.
func (d *draft) candidates(service tables.Service, identities tables.Identities, device tables.Device) (found []tables.Binding) {
	consider := func(r tables.Binding) {
		isRepeat := func(other tables.Binding) bool {
			return isAlike(other.Device, r.Device) && other.PublicIdentities.Has(string(r.PublicIdentities.First(1)))
		}
		if r.Registered != 0 && !r.Lacks[service] && r.PublicIdentities.Overlaps(identities) && maySame(r.Device, device) && !slices.ContainsFunc(found, isRepeat) {
			found = append(found, r)
		}
	}
	for id := range d.registrationKeys(identities).All() {
		for _, r := range d.at(key{registrations, id}).Bindings {
			consider(r)
		}
	}
	for _, other := range tables.Services {
		for identity := range identities.All() {
			if user := d.holderOf(space(other), identity); user != "" && other != service {
				for _, b := range d.user(other, user).Bindings {
					b.PublicIdentities = registered(&b)
					consider(b)
				}
			}
		}
	}
	if i := slices.IndexFunc(found, func(r tables.Binding) bool { return isSame(r.Device, device) }); i >= 0 {
		return found[i : i+1]
	}
	return found
}
