package info

import (
	"strings"

	"github.com/tocsin-mcx/tocsin/tables"
)

// Element is a parameter of an info body.
type Element struct {
	pattern string // its name, with "*" for the service's
	wrapper string // the end of its wrapper's name, or "" if it is plain
}

func (e Element) name(service tables.Service) string {
	return strings.Replace(e.pattern, "*", service.String(), 1)
}

// The parameters that the node writes or reads back.
var (
	AccessToken     = Element{"*-access-token", "String"}
	Alert           = Element{"alert-ind", "Boolean"}
	AmbientType     = Element{"ambient-listening-type", ""}
	CalledAlias     = Element{"called-functional-alias-URI", "URI"}
	CalledPartyID   = Element{"*-called-party-id", "URI"}
	CallingAlias    = Element{"functional-alias-URI", "URI"}
	CallingGroupID  = Element{"*-calling-group-id", "URI"}
	ClientID        = Element{"*-client-id", "String"}
	ControllerPSI   = Element{"*-controller-psi", "URI"}
	CallingUserID   = Element{"*-calling-user-id", "URI"}
	Emergency       = Element{"emergency-ind", "Boolean"}
	ImminentPeril   = Element{"imminentperil-ind", "Boolean"}
	ReleaseReason   = Element{"release-reason", ""}
	SessionType     = Element{"session-type", ""}
	MultipleDevices = Element{"multiple-devices-ind", "Boolean"}
	PartnerID       = Element{"partner-*-id", "URI"}
	PrimaryID       = Element{"primary-*-id", "URI"}
	ReqType         = Element{"req-type", ""}
	RequestURI      = Element{"*-request-uri", "URI"}
)

// parameterOrder has the children of each service's Params, as its schema orders
// them. Any other parameter belongs in anyExt.
var parameterOrder = [len(tables.Services)][]string{
	tables.MCPTT: {
		"mcptt-access-token", "session-type", "mcptt-request-uri", "mcptt-calling-user-id", "mcptt-called-party-id",
		"mcptt-calling-group-id", "required", "emergency-ind", "alert-ind", "imminentperil-ind", "broadcast-ind", "mc-org",
		"floor-state", "associated-group-id", "originated-by", "MKFC-GKTPs", "mcptt-client-id", "alert-ind-rcvd", "gw-mcptt-usage",
	},
	tables.MCData: {
		"mcdata-access-token", "request-type", "mcdata-request-uri", "mcdata-calling-user-id", "mcdata-called-party-id",
		"mcdata-calling-group-id", "alert-ind", "originated-by", "mcdata-client-id", "mcdata-controller-psi", "gw-mcdata-usage",
	},
}
