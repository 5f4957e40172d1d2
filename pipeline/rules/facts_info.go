package rules

import (
	"bytes"

	"github.com/tocsin-mcx/tocsin/parse"
)

// element is a child of mcptt-Params, or of its anyExt, that a check reads.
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
	elementCount
)

var elementNames = [elementCount]string{
	sessionType:           "session-type",
	clientID:              "mcptt-client-id",
	accessToken:           "mcptt-access-token",
	requestURI:            "mcptt-request-uri",
	callingUserID:         "mcptt-calling-user-id",
	functionalAlias:       "functional-alias-URI",
	calledFunctionalAlias: "called-functional-alias-URI",
	callToFunctionalAlias: "call-to-functional-alias-ind",
}

// info is the mcptt-info body (TS 24.379 annex F.1).
type info struct {
	values    [elementCount][]byte
	present   uint32 // sets of element
	ambiguous uint32
	session   session
}

const (
	errAmbiguous parse.Error = "Conflicting Values"
	errIdentity  parse.Error = "Bad URI"
	errBoolean   parse.Error = "Bad Boolean"
)

func (r *Request) readInfo() {
	const name = "mcptt-info"
	r.info.present, r.info.ambiguous = 0, 0
	if !r.openXML(name, "mcpttinfo", mcpttInfoType) {
		return
	}
	inParams, inExtensions := false, false
	for x := &r.xml; x.Next(); {
		switch depth := x.Depth(); {
		case depth == 2:
			inParams, inExtensions = string(x.Name()) == "mcptt-Params", false
		case depth == 3 && inParams:
			inExtensions = string(x.Name()) == "anyExt"
			r.readElement()
		case depth == 4 && inExtensions:
			r.readElement()
		}
	}
	r.failIn(name, r.xml.Err())
}

func (r *Request) readElement() {
	for e := range elementCount {
		if string(r.xml.Name()) != elementNames[e] {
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

// infoText returns the text of an element. It is empty if the element is absent.
func (r *Request) infoText(e element) []byte {
	if r.learns(infoFact) {
		r.readInfo()
	}
	if r.info.ambiguous&(1<<e) != 0 {
		r.failIn(elementNames[e], errAmbiguous)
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
	return r.identity(elementNames[e], text)
}

func (r *Request) identity(where string, text []byte) []byte {
	var uri parse.URI
	if uri.Scan(text) != nil {
		r.failIn(where, errIdentity)
		return nil
	}
	return r.keep(&uri)
}

func (r *Request) infoFlag(e element) bool { return r.boolean(elementNames[e], r.infoText(e)) }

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
