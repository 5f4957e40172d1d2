package rules

import (
	"cmp"
	"fmt"
	"strconv"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// room is the first step of each function: under congestion it refuses all but
// authorised emergencies. A hop within the node is a call that has its room.
func room(step string, isEmergency func(*Request) bool) check {
	return check{
		step: step, status: 500, because: says("the node has as many calls as limits.calls allows"),
		passes: func(r *Request) bool {
			load := r.state.Load
			if load == nil || r.internal || load.HasRoom(false) {
				return true
			}
			return load.HasRoom(true) && r.open() && isEmergency(r)
		},
		headers: appendRetryAfter,
	}
}

// appendRetryAfter gives from 1 to 8 seconds, so that those turned away do not
// return together.
func appendRetryAfter(r *Request, dst []byte) []byte {
	var sum byte
	for _, c := range r.envelope.CallID {
		sum += c
	}
	return append(append(dst, "Retry-After: "...), '1'+sum%8, '\r', '\n')
}

// IsEmergency reports whether an admitted INVITE is an emergency call, or a deferred
// one claims to be.
func (r *Request) IsEmergency() bool {
	return r.message.Method() == parse.Invite && r.infoFlag(emergency) && r.fault == nil
}

// isEmergencyOf reports whether the request is an emergency that the profile
// allows. A foreign user's has been checked by their own system.
func (r *Request) isEmergencyOf(profile *tables.Profile) bool {
	permission := tables.AllowEmergencyPrivateCall
	if isGroupCall(r) {
		permission = tables.AllowEmergencyGroupCall
	}
	return r.infoFlag(emergency) && (profile == nil || profile.Allows(permission))
}

func isNamedCallersEmergency(r *Request) bool { return r.isEmergencyOf(r.sender().profile) }

// sessionCanStart ends each list for an INVITE with what a back-to-back user
// agent needs of it. These come last, so that none hides a warning.
var sessionCanStart = []check{
	canBeReached,
	hopsAreLeft,
	{clause: "RFC 4028 9", passes: sessionIntervalSuffices, status: 422, because: func(r *Request) string {
		return fmt.Sprintf("Session-Expires is less than %d", r.minSessionInterval())
	}, headers: func(r *Request, dst []byte) []byte {
		return append(strconv.AppendUint(append(dst, "Min-SE: "...), uint64(r.minSessionInterval()), 10), "\r\n"...)
	}},
}

var hopsAreLeft = check{clause: "RFC 7332 3", status: 483, because: says("Max-Forwards is 0"), passes: func(r *Request) bool {
	hops, ok := parse.Uint32(r.message.First(parse.MaxForwards))
	return !ok || hops > 0
}}

func (r *Request) minSessionInterval() uint32 {
	return cmp.Or(r.state.Limits.MinSessionInterval, DefaultMinSessionInterval)
}

// sessionIntervalSuffices passes a sender that would not understand a 422.
func sessionIntervalSuffices(r *Request) bool {
	number, _, _ := parse.Token(r.message.First(parse.SessionExpires))
	seconds, _ := parse.Uint32(number)
	return seconds == 0 || seconds >= r.minSessionInterval() || !r.lists(parse.Supported, "timer") && !r.lists(parse.Require, "timer")
}

func (r *Request) lists(h parse.Header, tag string) bool {
	for value := range r.message.Values(h) {
		for item := range parse.List(value) {
			if parse.EqualFold(item, tag) {
				return true
			}
		}
	}
	return false
}
