package lab

import (
	"fmt"
	"slices"
	"strings"
)

// MCData's public service identities.
const (
	DataOriginating = "sip:mcdata-orig@lab.example"
	DataControl     = "sip:mcdata-ctrl@lab.example"
	DataTerminating = "sip:mcdata-term@lab.example"
)

// The media types of MCData's bodies.
const (
	DataInfoType   = "application/vnd.3gpp.mcdata-info+xml"
	SignallingType = "application/vnd.3gpp.mcdata-signalling"
	PayloadType    = "application/vnd.3gpp.mcdata-payload"
)

// DataUsers lists the users who have an MCData profile.
var DataUsers = []User{Dispatcher, Officer, Trainee}

// AsData turns a request of MCPTT into its twin of MCData.
func (r Request) AsData() Request {
	r = r.Edit("mcptt", "mcdata")
	r.URI, r.Headers = strings.ReplaceAll(r.URI, "mcptt", "mcdata"), slices.Clone(r.Headers)
	for i := range r.Headers {
		r.Headers[i] = strings.ReplaceAll(r.Headers[i], "mcptt", "mcdata")
	}
	for i := range r.Parts {
		r.Parts[i].Type = strings.ReplaceAll(r.Parts[i].Type, "mcptt", "mcdata")
	}
	return r
}

// MessageID is the conversation ID and the message ID of the lab's messages. It
// has the bytes that a careless relay would change.
const MessageID = "conversation\x00\r\n\xffmessage no.\n--\r\x00"

const sentAt = "\x00\x6b\x49\xd2\x00"

// Element returns an element of a binary message that has a length.
func Element(id byte, value string) string {
	return string([]byte{id, byte(len(value) >> 8), byte(len(value))}) + value
}

func dataMessage(sender User, requestType string, to []User, parts ...Part) Request {
	r := NewRequest("MESSAGE", Originating, sender.PublicIdentity()).With(Info())
	if requestType != "" {
		r = r.WithParams(Plain("request-type", requestType))
	}
	if strings.HasPrefix(requestType, "group-") {
		r = r.WithParams(Wrapped("mcptt-request-uri", "mcpttURI", to[0].ID()))
	} else {
		r = r.With(List(to...))
	}
	r = r.AsData()
	r.Parts = append(r.Parts, parts...)
	return r
}

// ShortData returns a text that asks for a delivery notice. scope is "one-to-one"
// or "group".
func ShortData(sender User, scope, text string, to ...User) Request {
	return dataMessage(sender, scope+"-sds", to,
		Part{SignallingType, "\x01" + sentAt + MessageID + "\x81"}, Part{PayloadType, "\x03\x01" + Element(0x78, "\x01"+text)})
}

// FileSignalling returns an FD message with the elements.
func FileSignalling(elements ...string) Part {
	return Part{SignallingType, "\x02" + sentAt + MessageID + "\x91" + strings.Join(elements, "")}
}

// File returns the offer of a file.
func File(sender User, scope, url string, size int, to ...User) Request {
	return dataMessage(sender, scope+"-fd", to, FileSignalling(Element(0x78, "\x04"+url), Element(0x79, fmt.Sprintf(`name:"size:1.jpg" size:%d`, size))))
}

// Delivered returns a recipient's notice to the sender of short data.
func Delivered(recipient, sender User) Request {
	return dataMessage(recipient, "", []User{sender}, Part{SignallingType, "\x05\x02" + sentAt + MessageID})
}

// DataScenes returns the MCData log-ons, and then a refusal.
func (s *Site) DataScenes() (scenes []Scene) {
	for _, u := range DataUsers {
		scenes = append(scenes, Scene{"log-on-data-" + u.Name(), "The " + u.Name() + " logs on to MCData", Authorise(u, s.Token(u)).AsData(), 200, 0})
	}
	return append(scenes, Scene{"200-no-data", "The trainee sends short data", ShortData(Trainee, "one-to-one", "Hello", Dispatcher), 403, 200})
}
