package info

import "github.com/tocsin-mcx/tocsin/internal/dialog"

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
