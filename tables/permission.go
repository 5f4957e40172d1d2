package tables

import (
	"math/bits"
	"slices"
	"strings"
)

// Permission is a set of the actions in a profile's ruleset.
type Permission uint32

// The permissions that have a check.
const (
	AllowPrivateCall Permission = 1 << iota
	AllowPrivateCallToAnyUser
	AllowAutomaticCommencement
	AllowManualCommencement
	AllowForceAutoAnswer
	AllowPrivateCallParticipation
	AllowFirstToAnswerCall
	AllowPrivateCallFromAnyUser
	AllowAffiliatingOthers
	AllowQueryingAffiliations
	AllowQueryingAliases
	AllowAliasTakeOver
	AllowRemoteAmbientListening
	AllowLocalAmbientListening
	AllowLocationWhenTalking
	AllowEmergencyPrivateCall
	AllowEmergencyAlert
	AllowTransmitData
	AllowDataFromAnyUser
	AllowEmergencyGroupCall
	AllowImminentPerilCall
	AllowEndingGroupEmergency
	AllowEndingImminentPeril
	AllowEndingPrivateEmergency
)

var permissionElements = []string{
	"allow-private-call",
	"allow-private-call-to-any-user",
	"allow-automatic-commencement",
	"allow-manual-commencement",
	"allow-force-auto-answer",
	"allow-private-call-participation",
	"allow-request-first-to-answer-call",
	"allow-to-receive-private-call-from-any-user",
	"allow-request-to-affiliate-other-users",
	"allow-request-affiliated-groups",
	"allow-query-functional-alias-other-user",
	"allow-takeover-functional-alias-other-user",
	"allow-request-remote-initiated-ambient-listening",
	"allow-request-locally-initiated-ambient-listening",
	"allow-location-info-when-talking",
	"allow-emergency-private-call",
	"allow-activate-emergency-alert",
	"allow-transmit-data",
	"allow-one-to-one-communication-from-any-user",
	"allow-emergency-group-call",
	"allow-imminent-peril-call",
	"allow-cancel-group-emergency",
	"allow-cancel-imminent-peril",
	"allow-cancel-private-emergency-call",
}

// PermissionNamed returns the permission that an element of a ruleset sets, or
// 0 for an element that no check uses.
func PermissionNamed(element string) Permission {
	if i := slices.Index(permissionElements, strings.ToLower(element)); i >= 0 {
		return 1 << i
	}
	return 0
}

// String returns the element name of the first permission in p.
func (p Permission) String() string {
	if i := bits.TrailingZeros32(uint32(p)); i < len(permissionElements) {
		return permissionElements[i]
	}
	return ""
}
