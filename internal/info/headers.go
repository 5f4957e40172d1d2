package info

import (
	"strings"

	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/tables"
)

func icsiTag(service string) string {
	return `+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.` + service + `"`
}

// FeatureTags returns the Contact parameters of a service, such as "mcptt" or
// "mcdata.sds".
func FeatureTags(service string) string { return ";+g.3gpp." + service + ";" + icsiTag(service) }

// ServiceHeaders returns the fields that mark a request as one of the service
// (TS 24.379 6.3.3.1.2 steps 2 to 4).
func ServiceHeaders(service string) dialog.Headers {
	return dialog.Headers{
		{Name: "Accept-Contact", Value: "*;+g.3gpp." + service + ";require;explicit"},
		{Name: "Accept-Contact", Value: "*;" + icsiTag(service) + ";require;explicit"},
		{Name: "P-Asserted-Service", Value: "urn:urn-7:3gpp-service.ims.icsi." + service},
	}
}

// Reachable returns the identity to send to. One that is derived from the IMSI is
// barred from calls (TS 23.003 13.4B), so it is the last choice.
func Reachable(identities tables.Identities) (chosen string) {
	for identity := range identities.All() {
		user, host, _ := strings.Cut(strings.TrimPrefix(identity, "sip:"), "@")
		if len(user) < 14 || strings.Trim(user, "0123456789") != "" || !strings.HasSuffix(host, ".3gppnetwork.org") {
			return identity
		}
		chosen = identity
	}
	return chosen
}
