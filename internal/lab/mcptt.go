package lab

import (
	"fmt"
	"html"
	"strings"
)

// The media types of MCPTT's bodies.
const (
	SDPType      = "application/sdp"
	InfoType     = "application/vnd.3gpp.mcptt-info+xml"
	ListType     = "application/resource-lists+xml"
	SettingsType = "application/poc-settings+xml"
)

const (
	featureTags = `;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`
	service     = "P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt"
)

func lines(text ...string) string { return strings.Join(text, "\r\n") + "\r\n" }

func xmlPart(mediaType string, text ...string) Part {
	return Part{mediaType, `<?xml version="1.0" encoding="UTF-8"?>` + "\r\n" + lines(text...)}
}

// Offer is an SDP offer of speech with floor control.
var Offer = Part{SDPType, lines(
	"v=0", "o=- 1 1 IN IP4 127.0.0.1", "s=-", "c=IN IP4 127.0.0.1", "t=0 0",
	"m=audio 40000 RTP/AVP 97", "i=speech", "a=rtpmap:97 AMR-WB/16000/1",
	"m=application 40002 udp MCPTT", "a=fmtp:MCPTT mc_queueing;mc_priority=5",
)}

// Answer is an SDP answer to [Offer].
var Answer = Part{SDPType, strings.NewReplacer("o=- 1", "o=- 2", "4000", "4100").Replace(Offer.Content)}

// Plain returns an element that holds text.
func Plain(name, text string) string {
	return "<" + name + ">" + html.EscapeString(text) + "</" + name + ">"
}

// Wrapped returns an element whose value stands in a wrapper such as mcpttURI.
func Wrapped(name, wrapper, text string) string {
	return "<" + name + ` type="Normal">` + Plain(wrapper, text) + "</" + name + ">"
}

// Info returns an mcptt-info body with the elements as its parameters.
func Info(elements ...string) Part {
	return xmlPart(InfoType, `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0">`, " <mcptt-Params>",
		"  "+strings.Join(elements, "\r\n  "), " </mcptt-Params>", "</mcpttinfo>")
}

// List returns a resource list.
func List(targets ...User) Part {
	var entries strings.Builder
	for _, target := range targets {
		entries.WriteString(`<entry uri="` + html.EscapeString(target.ID()) + `"/>`)
	}
	return xmlPart(ListType, `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">`, " <list>"+entries.String()+"</list>", "</resource-lists>")
}

// Settings returns a poc-settings body with an answer mode and more elements.
func Settings(u User, answerMode string, more ...string) Part {
	return xmlPart(SettingsType, `<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings" xmlns:mcs="urn:3gpp:mcsSettings:1.0">`,
		fmt.Sprintf(` <entity id=%q>`, u.ClientID()),
		"  <am-settings>"+Plain("answer-mode", answerMode)+"</am-settings>"+strings.Join(more, ""), " </entity>", "</poc-settings>")
}

// Credentials returns the mcptt-info body of a service authorisation.
func Credentials(u User, token string) Part {
	return Info(Wrapped("mcptt-access-token", "mcpttString", token), Wrapped("mcptt-client-id", "mcpttString", u.ClientID()))
}

// Authorise returns the PUBLISH with which a user logs on.
func Authorise(u User, token string) Request {
	return NewRequest("PUBLISH", Originating, u.PublicIdentity()).
		Add(service, "Event: poc-settings", "Expires: 4294967295").
		With(Credentials(u, token)).With(Settings(u, "automatic"))
}

// Call returns the INVITE of a caller's client.
func Call(caller User, sessionType string, targets ...User) Request {
	return NewRequest("INVITE", Originating, caller.PublicIdentity()).
		Add(service, "Contact: <sip:"+caller.Name()+"@127.0.0.1:5070>"+featureTags).
		With(Offer).With(Info(Plain("session-type", sessionType))).With(List(targets...))
}

// Invitation returns the INVITE of a controlling function to the terminating one.
func Invitation(caller User, sessionType string, callee User) Request {
	return NewRequest("INVITE", Terminating, PrivateControl).
		Add(service, "Contact: <sip:session@127.0.0.1:5070>"+featureTags+";isfocus").
		With(Offer).With(Info(
		Plain("session-type", sessionType),
		Wrapped("mcptt-request-uri", "mcpttURI", callee.ID()),
		Wrapped("mcptt-calling-user-id", "mcpttURI", caller.ID()),
	))
}

// WithParams adds elements to the end of the info body's parameters.
func (r Request) WithParams(elements ...string) Request {
	return r.Edit("\r\n </mc", "\r\n  "+strings.Join(elements, "")+"\r\n </mc")
}

// BetweenAliases marks a call as being from one functional alias to another.
func (r Request) BetweenAliases(calling, called User) Request {
	return r.WithParams("<anyExt>", Wrapped("functional-alias-URI", "mcpttURI", calling.ID()),
		Wrapped("called-functional-alias-URI", "mcpttURI", called.ID()), Plain("call-to-functional-alias-ind", "true"), "</anyExt>")
}

// Naming names the calling user in the body, as the originating function does.
func (r Request) Naming(caller User) Request {
	return r.WithParams(Wrapped("mcptt-calling-user-id", "mcpttURI", caller.ID()))
}

// Flag returns an element such as emergency-ind.
func Flag(name string, value bool) string { return Wrapped(name, "mcpttBoolean", fmt.Sprint(value)) }

// Ambient makes a request one for ambient listening of the type.
func (r Request) Ambient(ambientType string) Request {
	return r.Edit(">private<", ">ambient-listening<").WithParams("<anyExt>", Plain("ambient-listening-type", ambientType), "</anyExt>")
}

// ToAlias marks a call as being to functional aliases.
func (r Request) ToAlias() Request {
	return r.WithParams("<anyExt>", Plain("call-to-functional-alias-ind", "true"), "</anyExt>")
}

// GroupCall returns the INVITE of a caller's client to a group. sessionType is
// "prearranged" or "chat".
func GroupCall(caller User, sessionType string, group User) Request {
	return Call(caller, sessionType).Without(ListType).WithParams(Wrapped("mcptt-request-uri", "mcpttURI", group.ID())).
		Add("Accept-Contact: *;+g.3gpp.mcptt;require;explicit", "Accept-Contact: *"+strings.TrimPrefix(featureTags, ";+g.3gpp.mcptt")+";require;explicit")
}
