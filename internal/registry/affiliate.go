package registry

import (
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// affiliate replaces the groups of each client that the request is for (TS 24.379
// 9.2.2.2.3). What cannot be had is left out, and is no error.
func (d *draft) affiliate(service tables.Service, c *rules.Change) (etag string) {
	etag = newETag()
	state := d.user(service, c.User)
	for _, wanted := range c.Wanted {
		b := client(state, wanted.Client)
		if b == nil {
			continue
		}
		if b.GroupsETag = c.OwnedTag(etag); c.Seconds == 0 {
			b.GroupsETag = ""
		}
		if !c.Refresh {
			b.GroupRequest = c.RequestID
			d.setGroups(service, c.User, b, wanted.IDs)
		}
	}
	return etag
}

// setGroups gives a client those of the groups that have the user as a member,
// within N2. That counts each group once over all the user's clients, and what
// the client has already goes before what is new.
func (d *draft) setGroups(service tables.Service, user string, b *tables.Binding, wanted tables.Identities) {
	profile := d.profile(service, user, b)
	var counted tables.Identities
	for _, other := range d.user(service, user).Bindings {
		if other.ClientID != b.ClientID {
			counted = counted.Union(other.Groups)
		}
	}
	b.Groups = b.Groups.Filter(wanted.Has).Union(wanted).Filter(func(group string) bool {
		if profile == nil || !mayJoin(d.site, service, user, group) {
			return false
		}
		if !counted.Has(group) && !profile.MaxAffiliations.Allows(counted.Len()+1) {
			return false
		}
		counted = counted.With(group)
		return true
	})
}
