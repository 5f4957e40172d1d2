package lab

import (
	"fmt"
	"html"
	"strings"
)

// The media types of registration and presence.
const (
	EnclosedType = "message/sip"
	PresenceType = "application/pidf+xml"
)

// ClientRegister returns the REGISTER of a user's own client, with a token if
// that is not "".
func ClientRegister(u User, token string) Request {
	r := NewRequest("REGISTER", "sip:ims.example", u.PublicIdentity()).Without("P-Asserted-Identity").
		Set("To: <"+u.PublicIdentity()+">", "Contact: <sip:"+u.Name()+"@127.0.0.1:5070>"+featureTags, "Expires: 3600")
	if token == "" {
		return r
	}
	return r.With(Credentials(u, token))
}

// Enclosing returns the third-party REGISTER in which the core reports a user's
// registration, with the messages that it encloses.
func Enclosing(u User, messages ...Request) Request {
	r := NewRequest("REGISTER", "sip:mcx.lab.example", "sip:scscf.ims.example").Without("P-Asserted-Identity").
		Set("To: <"+u.PublicIdentity()+">", "Contact: <sip:scscf.ims.example>", "Expires: 3600")
	for _, m := range messages {
		r.Parts = append(r.Parts, Part{EnclosedType, string(m.Bytes())})
	}
	return r
}

// Register returns the third-party REGISTER with which a user logs on.
func Register(u User, token string) Request { return Enclosing(u, ClientRegister(u, token)) }

// OnClient moves a request from a user's first client to the one with the number,
// which has a public identity of its own.
func (r Request) OnClient(u User, n int) Request {
	other := User(fmt.Sprint(u.Name(), ".", n))
	return r.Edit(u.ClientID(), other.ClientID()).Set("P-Asserted-Identity: <" + other.PublicIdentity() + ">")
}

// Publish returns a PUBLISH of the user's client, without a body.
func Publish(u User, event string) Request {
	return NewRequest("PUBLISH", Originating, u.PublicIdentity()).Add(service, "Event: "+event, "Expires: 4294967295")
}

// About returns the info body that names the user and the client that a request
// is about.
func About(u User) Part {
	return Info(Wrapped("mcptt-request-uri", "mcpttURI", u.ID()), Wrapped("mcptt-client-id", "mcpttString", u.ClientID()))
}

// Affiliate returns the PUBLISH with which a user asks for exactly these groups.
func Affiliate(u User, requestID string, groups ...User) Request {
	return publishPresence(u, "PresInfo", `<mc:affiliation group="%s"/>`, Plain("mc:p-id", requestID), groups)
}

// Activate returns the PUBLISH with which a user asks for exactly these aliases.
func Activate(u User, requestID string, aliases ...User) Request {
	return publishPresence(u, "PresInfoFA", `<mc:functionalAlias functionalAliasID="%s"/>`, Plain("mc:p-id-fa", requestID), aliases)
}

func publishPresence(u User, namespace, item, requestID string, wanted []User) Request {
	var items strings.Builder
	for _, id := range wanted {
		fmt.Fprintf(&items, item, html.EscapeString(id.ID()))
	}
	return Publish(u, "presence").With(About(u)).With(xmlPart(PresenceType,
		fmt.Sprintf(`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mc="urn:3gpp:ns:mcptt%s:1.0" entity=%q>`, namespace, u.ID()),
		fmt.Sprintf(` <tuple id=%q><status>%s</status></tuple>`, u.ClientID(), &items), " "+requestID, "</presence>"))
}

// Subscribe returns a subscriber's SUBSCRIBE to the affiliations of a user. The
// NOTIFYs are to go to contact.
func Subscribe(subscriber, about User, contact string) Request {
	return NewRequest("SUBSCRIBE", Originating, subscriber.PublicIdentity()).
		Add(service, "Event: presence", "Expires: 4294967295", "Accept: "+PresenceType, "Contact: <"+contact+">").
		With(Info(Wrapped("mcptt-request-uri", "mcpttURI", about.ID())))
}

// ToAliases makes a subscription one to functional aliases.
func (r Request) ToAliases() Request {
	return r.WithParams("<anyExt>", Plain("request-type", "functional-alias-status-determination"), "</anyExt>")
}
