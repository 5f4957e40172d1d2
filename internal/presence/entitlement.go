package presence

import (
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// binding returns that of the subscriber's client, if it still has one on an
// identity from which it subscribed.
func (s *subscription) binding() (tables.Binding, bool) {
	now := tables.At(time.Now())
	for b := range s.notifier.edition.Load().Bindings[s.subscriber.service].ByID([]byte(s.subscriber.id)).Bindings() {
		if b.ClientID == s.client && now < b.Expires && b.PublicIdentities.Overlaps(s.asserted) {
			b.Settings = b.Settings.At(now)
			return b, true
		}
	}
	return tables.Binding{}, false
}

// forfeit returns the reason for which the subscription must end, or "".
func (s *subscription) forfeit() string {
	b, bound := s.binding()
	if !bound {
		return "noresource"
	}
	permission := tables.AllowQueryingAffiliations
	if s.view.aliases {
		permission = tables.AllowQueryingAliases
	}
	profile := s.notifier.edition.Load().Site.Directories[s.subscriber.service].Users[s.subscriber.id].Active(b.Settings.ProfileIndex)
	if s.served != s.subscriber && (profile == nil || !profile.Allows(permission)) {
		return "rejected"
	}
	return ""
}

// isFromSubscriber reports whether a request in the dialog asserts one of the
// client's identities. A core need not assert any there.
func (s *subscription) isFromSubscriber(request *dialog.Message) bool {
	b, _ := s.binding()
	asserts := false
	for _, header := range request.Headers {
		if !strings.EqualFold(header.Name, "P-Asserted-Identity") {
			continue
		}
		asserts = true
		for item := range parse.List([]byte(header.Value)) {
			var address parse.Address
			var uri parse.URI
			if _, err := address.Scan(item); err == nil && uri.Scan(address.URI) == nil && b.PublicIdentities.Contains(uri.AppendIdentity(nil)) {
				return true
			}
		}
	}
	return !asserts
}
