package lab

import (
	"crypto/sha256"
	"fmt"
	"strings"
)

// User is a user, an alias or a group of the lab, by the user part of its ID. One outside
// lab.example is written with its domain.
type User string

// The users. The comment in each one's profile says what it may do.
const (
	Dispatcher User = "dispatcher"
	Officer    User = "officer"
	Trainee    User = "trainee"
	Sensor     User = "sensor"
	Driver     User = "driver"
	Visitor    User = "visitor@north.example"
	Stranger   User = "stranger" // has no profile
)

// The functional aliases.
const (
	Control User = "control" // the dispatcher's
	Train12 User = "train12" // the driver's
	Yard    User = "yard"    // nobody's
)

// The groups.
const (
	Patrol User = "patrol" // the dispatcher, the officer and the trainee
	Rail   User = "rail"   // the dispatcher, the officer and the driver
)

// Users lists the users who have a profile.
var Users = []User{Dispatcher, Officer, Trainee, Sensor, Driver, Visitor}

// The site's public service identities.
const (
	Originating    = "sip:mcptt-orig@lab.example"
	Terminating    = "sip:mcptt-term@lab.example"
	PreEstablished = "sip:mcptt-pre@lab.example"
	PrivateControl = "sip:mcptt-private@lab.example"
	AmbientControl = "sip:mcptt-ambient@lab.example"
	GroupControl   = "sip:mcptt-group@lab.example"
)

// Name returns the user part of the ID.
func (u User) Name() string {
	name, _, _ := strings.Cut(string(u), "@")
	return name
}

// ID returns the MC service ID.
func (u User) ID() string {
	if strings.Contains(string(u), "@") {
		return "sip:" + string(u)
	}
	return "sip:" + string(u) + "@lab.example"
}

// PublicIdentity returns the identity that the IMS core asserts for the user.
func (u User) PublicIdentity() string { return "sip:" + u.Name() + "@ims.example" }

// ClientID returns the ID of the user's client.
func (u User) ClientID() string {
	sum := sha256.Sum256([]byte(u))
	return fmt.Sprintf("urn:uuid:%x-0000-4000-8000-%x", sum[:4], sum[4:10])
}
