package registry

import (
	"cmp"
	"crypto/rand"
	"slices"

	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// newETag returns 130 random bits, so that nobody can guess another's tag.
func newETag() string { return rand.Text() }

// bind gives a client its binding, and puts that last. A client that authorises
// again on an identity that it had keeps its binding, whose identities the caller sets.
func (d *draft) bind(grant rules.Grant, identities tables.Identities) *tables.Binding {
	d.claim(grant.Service, grant.User, identities)
	state := d.user(grant.Service, grant.User)
	b := tables.Binding{ClientID: grant.Client}
	isEarlier := func(other *tables.Binding) bool { return other.ClientID == grant.Client }
	if earlier := client(state, grant.Client); earlier != nil && earlier.PublicIdentities.Overlaps(identities) {
		b = *earlier
		drop(state, isEarlier)
	} else {
		d.release(state, isEarlier)
	}
	b.Node, b.Protection = d.node, grant.Protection
	state.Bindings = append(state.Bindings, b)
	return &state.Bindings[len(state.Bindings)-1]
}

// claim logs any other user off the public identities. Their whole binding goes,
// since it is their device that has changed hands.
func (d *draft) claim(service tables.Service, user string, identities tables.Identities) {
	for identity := range identities.All() {
		if other := d.holderOf(space(service), identity); other != "" && other != user {
			d.release(d.user(service, other), func(b *tables.Binding) bool { return b.PublicIdentities.Overlaps(identities) })
		}
	}
}

// authorise is steps 5 to 13 of TS 24.379 7.3.3.
func (d *draft) authorise(c *rules.Change) (etag string) {
	grant := c.Grants[0]
	b := d.bind(grant, c.Identities)
	if !maySame(b.Device, c.Device) {
		d.keep(b)
		b.Registered, b.Device = 0, tables.Device{}
	}
	b.Device.Token = cmp.Or(b.Device.Token, c.Device.Token)
	if b.Registered != 0 {
		own := registered(b)
		b.PublicIdentities = own.Union(c.Identities)
		b.Unregistered = uint8(b.PublicIdentities.Len() - own.Len())
	} else {
		b.PublicIdentities, b.Unregistered = c.Identities, 0
		if found := d.candidates(grant.Service, c.Identities, b.Device); len(found) == 1 {
			b.PublicIdentities, b.Device = c.Identities.Union(found[0].PublicIdentities), merged(b.Device, found[0].Device) // step 5c
			d.claim(grant.Service, grant.User, b.PublicIdentities)
		}
	}
	b.Published = true
	return d.cacheSettings(grant.Service, grant.User, b, c)
}

// publishSettings is TS 24.379 7.3.4, and the refresh of RFC 3903.
func (d *draft) publishSettings(service tables.Service, c *rules.Change) (etag string) {
	if b := client(d.user(service, c.User), c.Clients[0]); b != nil {
		return d.cacheSettings(service, c.User, b, c)
	}
	return "" // it has just gone, so the commit will conflict
}

func (d *draft) cacheSettings(service tables.Service, user string, b *tables.Binding, c *rules.Change) (etag string) {
	if c.Settings != nil {
		b.Settings = *c.Settings
	}
	b.Settings.ETag, b.Settings.Expires = newETag(), d.now.AddSeconds(c.Seconds)
	if profile := d.profile(service, user, b); profile != nil && c.Settings != nil {
		d.setGroups(service, user, b, b.Groups.Union(profile.ImplicitGroups))
	}
	return b.Settings.ETag
}

// logOff is TS 24.379 7.3.5. RFC 3903 wants a tag even in its response.
func (d *draft) logOff(service tables.Service, c *rules.Change) (etag string) {
	if c.User != "" {
		d.release(d.user(service, c.User), func(b *tables.Binding) bool { return slices.Contains(c.Clients, b.ClientID) })
	}
	return newETag()
}
