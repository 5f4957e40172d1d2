package lab

import (
	_ "embed"
	"fmt"
	"strings"
)

// InviteTemplate is the INVITE of the headline benchmark: a private call to
// sip:stranger@lab.example, as an IMS core delivers it. [SerialMark] stands for
// a serial number and [UserMark] for the caller's number.
//
//go:embed invite.sip
var InviteTemplate string

// The marks in [InviteTemplate]. Numbers of the same width replace them.
const (
	SerialMark = "@@@@@@@@@@"
	UserMark   = "#######"
)

// Invite returns [InviteTemplate] with its numbers filled in.
func Invite(serial, user int) []byte {
	return []byte(strings.NewReplacer(
		SerialMark, fmt.Sprintf("%0*d", len(SerialMark), serial),
		UserMark, fmt.Sprintf("%0*d", len(UserMark), user),
	).Replace(InviteTemplate))
}
