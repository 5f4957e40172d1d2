package rules

import (
	"fmt"
	"slices"

	"github.com/tocsin-mcx/tocsin/tables"
)

// aboutTheGroup is a step that goes by the group's document.
func aboutTheGroup(status int, warning tables.Warning, reason string, holds func(*Request, *tables.Group) bool) check {
	return check{
		status: status, warning: warning, passes: func(r *Request) bool { return holds(r, r.group()) },
		because: func(r *Request) string { return fmt.Sprintf("%s in %s (%s)", reason, r.group().ID, r.group().Source) },
	}
}

func groupOffers(kind DataKind, element string, forbidden, unsupported tables.Warning, of func(*tables.Group) tables.GroupData) []check {
	return []check{
		when(carries(kind), aboutTheGroup(403, forbidden, element+" is not true", func(_ *Request, g *tables.Group) bool { return of(g).Allowed })),
		when(carries(kind), aboutTheGroup(488, unsupported, "supported-services lacks the service", func(_ *Request, g *tables.Group) bool { return of(g).Supported })),
	}
}

var groupDataControl = procedure{
	function: "controlling",
	clause:   "TS 24.282 9.2.2.4.2",
	checks: slices.Concat(
		[]check{
			groupExists, groupIsUsable, groupIsEnabled, senderIsMember,
		},
		groupOffers(ShortData, "mcdata-allow-short-data-service", tables.NoGroupShortData, tables.ShortDataUnsupported, func(g *tables.Group) tables.GroupData { return g.ShortData }),
		groupOffers(File, "mcdata-allow-file-distribution", tables.NoGroupFiles, tables.FilesUnsupported, func(g *tables.Group) tables.GroupData { return g.Files }),
		[]check{
			aboutTheGroup(403, tables.NoDataInGroup, "no rule gives the sender mcdata-allow-transmit-data-in-this-group", func(r *Request, _ *tables.Group) bool {
				return r.member().MayTransmit
			}),
			sizeWithin(tables.TooMuchForGroup, "mcdata-max-data-in-single-request", func(r *Request) tables.Limit { return r.member().MaxData }),
			when(carries(File), sizeWithin(tables.TooMuchForGroup, "mcdata-on-network-max-data-size-for-FD", func(r *Request) tables.Limit { return r.group().Files.MaxSize })),
			when(carries(ShortData), sizeWithin(tables.TooLargeForGroup, "mcdata-on-network-max-data-size-for-SDS", func(r *Request) tables.Limit {
				return r.group().ShortData.MaxSize
			})),
			aboutTheGroup(403, tables.NotAffiliated, "the sender is a member, but not affiliated,", func(r *Request, g *tables.Group) bool {
				profile := r.sender().profile
				return profile == nil || r.isAffiliated(profile.ID, g)
			}),
			aboutTheGroup(403, tables.NobodyAffiliated, "no other member is affiliated", anotherIsAffiliated),
			notesData(noteDataControlling), hopsAreLeft,
		},
	),
}

func anotherIsAffiliated(r *Request, g *tables.Group) bool {
	for id := range g.Members[tables.MCData] {
		if id != string(r.sender().named) && r.isAffiliated(id, g) {
			return true
		}
	}
	return false
}
