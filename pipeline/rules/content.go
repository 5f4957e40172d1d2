package rules

import (
	"bytes"
	"slices"

	"github.com/tocsin-mcx/tocsin/parse"
)

// The media types that the checks read.
const (
	sdpType          = "application/sdp"
	mcpttInfoType    = "application/vnd.3gpp.mcptt-info+xml"
	resourceListType = "application/resource-lists+xml"
	mcdataInfoType   = "application/vnd.3gpp.mcdata-info+xml"
	presenceType     = "application/pidf+xml"
	filterType       = "application/simple-filter+xml"
	settingsType     = "application/poc-settings+xml"
	// TS 24.379's text leaves out the suffix, and some clients follow it.
	bareResourceListType = "application/resource-lists"
)

var knownTypes = []string{sdpType, mcpttInfoType, resourceListType, settingsType, bareResourceListType, mcdataInfoType, presenceType, filterType}

const (
	accept         = "Accept: multipart/mixed, " + sdpType + ", " + mcpttInfoType + ", " + resourceListType + ", " + settingsType + ", " + presenceType + "\r\n"
	acceptEncoding = "Accept-Encoding: identity\r\n"
)

// bodyTypeIsKnown looks at the outer type alone. Within a multipart, a part that
// no check needs is nobody's concern. A malformed type is left for the check
// that opens the body, so that a refusal by the headers stays cheap.
func bodyTypeIsKnown(r *Request) bool {
	value := r.message.First(parse.ContentType)
	var t parse.MediaType
	if bytes.HasPrefix(value, []byte("multipart/")) || t.Scan(value) != nil || t.IsMultipart() {
		return true
	}
	return slices.ContainsFunc(knownTypes, t.Is) || bodyIsOptional(r)
}

// bodyIsOptional reports whether the body may be ignored (RFC 3261 20.11).
func bodyIsOptional(r *Request) bool {
	_, params, _ := parse.Token(r.message.First(parse.ContentDisposition))
	handling, _ := params.Get("handling")
	return parse.EqualFold(handling, "optional") || len(bytes.TrimSpace(r.message.Body())) == 0
}

func bodyIsNotEncoded(r *Request) bool {
	for value := range r.message.Values(parse.ContentEncoding) {
		for coding := range parse.List(value) {
			if !parse.EqualFold(coding, "identity") {
				return bodyIsOptional(r)
			}
		}
	}
	return true
}

func acceptsSDP(r *Request) bool { return r.accepts(sdpType) }

// accepts gives a sender that it cannot understand the benefit of the doubt.
func (r *Request) accepts(mediaType string) bool {
	for value := range r.message.Values(parse.Accept) {
		for item := range parse.List(value) {
			var t parse.MediaType
			if t.Scan(item) != nil || t.Is(mediaType) || t.Is("application/*") || t.Is("*/*") || t.IsMultipart() {
				return true
			}
		}
	}
	return !r.message.Has(parse.Accept)
}

// Body returns the parts of the body. Once the checks have opened a protected
// body, these are in the clear.
func (r *Request) Body() *parse.Body {
	if r.learns(bodyFact) {
		r.failIn("body", r.body.Scan(r.carrier, r.state.Limits.Limits))
	}
	return &r.body
}

// part returns the content of the body part with one of the media types. The
// name stands for it in the phrase of a 400.
func (r *Request) part(name string, mediaTypes ...string) (content []byte, found bool) {
	content, found, err := r.Body().Find(mediaTypes...)
	r.failIn(name, err)
	return content, found && r.fault == nil
}

const errRoot parse.Error = "Wrong Root Element"

// openXML moves r.xml to the root element of a part, and reports whether there
// is one to walk.
func (r *Request) openXML(name, root string, mediaTypes ...string) bool {
	content, found := r.part(name, mediaTypes...)
	if !found {
		return false
	}
	r.xml.Reset(content, r.state.Limits.Limits)
	if r.xml.Next() && string(r.xml.Name()) != root {
		r.failIn(name, errRoot)
	}
	return !r.failIn(name, r.xml.Err()) && r.fault == nil
}
