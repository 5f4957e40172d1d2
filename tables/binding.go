package tables

import "time"

// State is all that is known of an authorised user.
type State struct {
	// Stamp is the version of the state, for whoever stores it.
	Stamp    uint64
	Bindings []Binding // the latest to authorise comes last

	Aliases Identities // the functional aliases that are active
	// The user's latest request for aliases: its p-id-fa, and what it asked for
	// that it could have only by taking it over.
	AliasRequest string
	Contested    Identities
}

// Binding ties one client of a user to its public identities, as the result of
// service authorisation (TS 24.379 7.3), and holds what that client has published.
type Binding struct {
	ClientID         string
	PublicIdentities Identities
	Node             string // that made the binding
	Protection       Protection

	// A binding lasts as long as the registration or the publication that carried
	// its token. Expires is the later of the two.
	Expires    Instant
	Registered Instant // when that registration expires, or 0
	Published  bool    // the settings carried a token
	// Unregistered counts the last PublicIdentities, at most two, that a
	// publication has added to those of that registration.
	Unregistered uint8
	// Lacks has the services whose feature tags a registration is without. It is
	// for one that is kept with no user.
	Lacks [len(Services)]bool

	Device   Device
	Settings Settings

	Groups       Identities // to which the client is affiliated
	GroupRequest string     // the p-id of its latest request for them
	// The entity tags of its two presence publications.
	GroupsETag, AliasesETag string
}

// Device is what the IMS registration says of a client's equipment.
type Device struct {
	Instance string // +sip.instance
	Token    string // +g.3gpp.registration-token
	Shares   bool   // the registration with that token had Resource-Share: supported
}

// SharingToken returns the registration token if the core shares resources, or "".
func (d Device) SharingToken() string {
	if d.Shares {
		return d.Token
	}
	return ""
}

// Settings is a client's poc-settings publication (RFC 4354).
type Settings struct {
	ETag         string
	Expires      Instant
	AnswerMode   AnswerMode
	ProfileIndex int  // as the client selected it, or NoProfileIndex
	Multiplex    bool // it can multiplex its media streams
}

// At returns the settings that are in force at a time.
func (s Settings) At(now Instant) Settings {
	if s.Expires <= now {
		return Settings{ProfileIndex: NoProfileIndex}
	}
	return s
}

// Protection is how a party protects its XML bodies (TS 33.180 9.3). The zero
// value is not at all.
type Protection struct {
	KeyID             uint32
	Signed, Encrypted bool
}

// AnswerMode is how a client wants calls to commence, or a caller asks them to.
type AnswerMode uint8

// The answer modes.
const (
	NoAnswerMode AnswerMode = iota
	AutoAnswer
	ManualAnswer
)

// String returns the mode as poc-settings has it, or "" for none.
func (m AnswerMode) String() string { return [...]string{"", "automatic", "manual"}[m] }

// Instant is a point in time, in milliseconds since 1970. Unlike a time.Time it
// holds no pointer.
type Instant int64

// At returns the instant of t.
func At(t time.Time) Instant { return Instant(t.UnixMilli()) }

// Time returns the instant in UTC.
func (i Instant) Time() time.Time { return time.UnixMilli(int64(i)).UTC() }

// AddSeconds returns the instant that lies an Expires value after i.
func (i Instant) AddSeconds(seconds uint32) Instant { return i + Instant(seconds)*1000 }
