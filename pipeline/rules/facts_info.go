package rules

import (
	"bytes"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// element is a child of mcptt-Params or mcdata-Params, or of its anyExt, that a check reads.
// Clients misplace them, so each is looked for in both places.
type element uint8

const (
	sessionType element = iota
	clientID
	accessToken
	requestURI
	callingUserID
	functionalAlias
	calledFunctionalAlias
	callToFunctionalAlias
	requestType
	gatewayUsage
	ambientType
	emergency
	imminentPeril
	alert
	callingGroupID
	broadcast
	preEstablishedSession
	elementCount
)

// infoFormat is how a service spells its info body.
type infoFormat struct {
	name, mediaType, root, params string
	elements                      [elementCount]string
}

var infoFormats = [len(tables.Services)]infoFormat{
	tables.MCPTT:  newInfoFormat("mcptt", mcpttInfoType),
	tables.MCData: newInfoFormat("mcdata", mcdataInfoType),
}

func newInfoFormat(service, mediaType string) infoFormat {
	return infoFormat{
		name: service + "-info", mediaType: mediaType, root: service + "info", params: service + "-Params",
		elements: [elementCount]string{
			sessionType:           "session-type",
			clientID:              service + "-client-id",
			accessToken:           service + "-access-token",
			requestURI:            service + "-request-uri",
			callingUserID:         service + "-calling-user-id",
			functionalAlias:       "functional-alias-URI",
			calledFunctionalAlias: "called-functional-alias-URI",
			callToFunctionalAlias: "call-to-functional-alias-ind",
			requestType:           "request-type",
			gatewayUsage:          "gw-" + service + "-usage",
			ambientType:           "ambient-listening-type",
			emergency:             "emergency-ind",
			imminentPeril:         "imminentperil-ind",
			alert:                 "alert-ind",
			broadcast:             "broadcast-ind",
			callingGroupID:        service + "-calling-group-id",
			preEstablishedSession: "pre-established-session-ind",
		},
	}
}

func (r *Request) nameOf(e element) string { return infoFormats[r.verdict.Service].elements[e] }

// info is the info body (TS 24.379 annex F.1, TS 24.282 annex D.1).
type info struct {
	values    [elementCount][]byte
	present   uint32 // sets of element
	ambiguous uint32
	session   Session
}

const (
	errAmbiguous parse.Error = "Conflicting Values"
	errIdentity  parse.Error = "Bad URI"
	errBoolean   parse.Error = "Bad Boolean"
)

func (r *Request) readInfo() {
	format := &infoFormats[r.verdict.Service]
	r.info.present, r.info.ambiguous = 0, 0
	if !r.openXML(format.name, format.root, format.mediaType) {
		return
	}
	inParams, inExtensions := false, false
	for x := &r.xml; x.Next(); {
		switch depth := x.Depth(); {
		case depth == 2:
			inParams, inExtensions = string(x.Name()) == format.params, false
		case depth == 3 && inParams:
			inExtensions = string(x.Name()) == "anyExt"
			r.readElement()
		case depth == 4 && inExtensions:
			r.readElement()
		}
	}
	r.failIn(format.name, r.xml.Err())
}

func (r *Request) readElement() {
	name, names := r.xml.Name(), &infoFormats[r.verdict.Service].elements
	for e := range elementCount {
		if string(name) != names[e] {
			continue
		}
		value, ok := r.xmlText()
		if !ok || r.info.present&(1<<e) != 0 && !bytes.Equal(r.info.values[e], value) {
			r.info.ambiguous |= 1 << e
		}
		r.info.values[e] = value
		r.info.present |= 1 << e
		return
	}
}

// xmlText reads the text of r.xml's current element into r.text.
func (r *Request) xmlText() (text []byte, ok bool) {
	from := len(r.text)
	r.text, ok = r.xml.AppendText(r.text)
	return r.text[from:], ok
}

// xmlAttr reads an attribute of r.xml's current element into r.text.
func (r *Request) xmlAttr(name string) []byte {
	from := len(r.text)
	r.text, _ = r.xml.AppendAttr(r.text, name)
	return r.text[from:]
}

// infoText returns the text of an element. It is empty if the element is absent.
func (r *Request) infoText(e element) []byte {
	if r.learns(infoFact) {
		r.readInfo()
	}
	if r.info.ambiguous&(1<<e) != 0 {
		r.failIn(r.nameOf(e), errAmbiguous)
	}
	if r.info.present&(1<<e) == 0 {
		return nil
	}
	return r.info.values[e]
}

// infoIdentity returns the canonical identity in an element, or nil.
func (r *Request) infoIdentity(e element) []byte {
	text := r.infoText(e)
	if len(text) == 0 {
		return nil
	}
	return r.identity(r.nameOf(e), text)
}

func (r *Request) identity(where string, text []byte) []byte {
	if parse.IsCanonical(text) {
		return text
	}
	var uri parse.URI
	if uri.Scan(text) != nil {
		r.failIn(where, errIdentity)
		return nil
	}
	return r.keep(&uri)
}

func (r *Request) infoFlag(e element) bool { return r.boolean(r.nameOf(e), r.infoText(e)) }

// boolean reads an xs:boolean. An empty one is false.
func (r *Request) boolean(where string, text []byte) bool {
	if parse.EqualFold(text, "true") || string(text) == "1" {
		return true
	}
	if len(text) > 0 && !parse.EqualFold(text, "false") && string(text) != "0" {
		r.failIn(where, errBoolean)
	}
	return false
}
