package parse

// Method is a SIP request method.
type Method uint8

// The methods in IANA's registry. Any other is an [Extension].
const (
	Extension Method = iota
	Ack
	Bye
	Cancel
	Info
	Invite
	InstantMessage // MESSAGE
	Notify
	Options
	Prack
	Publish
	Refer
	Register
	Subscribe
	Update
)

// lookupMethod is case-sensitive, as methods are (RFC 3261 7.1).
func lookupMethod(name []byte) Method {
	switch string(name) {
	case "ACK":
		return Ack
	case "BYE":
		return Bye
	case "CANCEL":
		return Cancel
	case "INFO":
		return Info
	case "INVITE":
		return Invite
	case "MESSAGE":
		return InstantMessage
	case "NOTIFY":
		return Notify
	case "OPTIONS":
		return Options
	case "PRACK":
		return Prack
	case "PUBLISH":
		return Publish
	case "REFER":
		return Refer
	case "REGISTER":
		return Register
	case "SUBSCRIBE":
		return Subscribe
	case "UPDATE":
		return Update
	}
	return Extension
}
