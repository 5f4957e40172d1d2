package protect

import (
	"slices"

	"github.com/beevik/etree"

	"github.com/tocsin-mcx/tocsin/internal/body"
)

const mcdataInfo = "application/vnd.3gpp.mcdata-info+xml"

// coverage is what Seal encrypts in one kind of body. It goes by local names,
// because some clients send no namespace.
type coverage struct {
	mediaTypes []string
	elements   []string
	// ifWrapped are plain in some schemas, which have no room for EncryptedData.
	ifWrapped []string
	// uris gives the attributes of each element.
	uris map[string][]string
}

var coverages = []coverage{{
	mediaTypes: []string{"application/vnd.3gpp.mcptt-info+xml"},
	elements: []string{
		"mcptt-access-token", "mcptt-client-id", "mcptt-request-uri", "mcptt-calling-user-id",
		"mcptt-called-party-id", "mcptt-calling-group-id", "originated-by",
		"functional-alias-URI", "called-functional-alias-URI",
		"emergency-ind", "alert-ind", "imminentperil-ind", "emergency-ind-rcvd", "alert-ind-rcvd",
	},
	ifWrapped: []string{"associated-group-id"},
}, {
	mediaTypes: []string{mcdataInfo},
	elements: []string{
		"mcdata-access-token", "mcdata-client-id", "mcdata-request-uri", "mcdata-calling-user-id",
		"mcdata-called-party-id", "mcdata-calling-group-id", "originated-by",
		"functional-alias-URI", "called-functional-alias-URI", "alert-ind",
	},
	ifWrapped: []string{"associated-group-id", "emergency-ind", "imminentperil-ind", "emergency-ind-rcvd", "alert-ind-rcvd"},
}, {
	mediaTypes: []string{"application/vnd.3gpp.mcptt-location-info+xml", "application/vnd.3gpp.mcdata-location-info+xml"},
	elements: []string{
		"longitude", "latitude", "altitude", "CurrentServingEcgi", "NeighbouringEcgi",
		"CurrentServingNcgi", "NeighbouringNcgi", "MbmsSaId", "MbsfnArea",
	},
}, {
	mediaTypes: []string{"application/resource-lists+xml", "application/resource-lists"},
	uris:       map[string][]string{"entry": {"uri"}},
}, {
	mediaTypes: []string{"application/pidf+xml"},
	uris: map[string][]string{
		"presence":        {"entity"},
		"affiliation":     {"group", "client"},
		"functionalAlias": {"functionalAliasID", "user"},
	},
}}

func coverageOf(p *body.Part) *coverage {
	for i := range coverages {
		if slices.ContainsFunc(coverages[i].mediaTypes, p.Is) {
			return &coverages[i]
		}
	}
	return nil
}

func (c *coverage) coversContent(e *etree.Element) bool {
	return slices.Contains(c.elements, e.Tag) || slices.Contains(c.ifWrapped, e.Tag) && len(e.ChildElements()) > 0
}

func (c *coverage) coversAttr(e *etree.Element, a etree.Attr) bool {
	return !isNamespace(a) && slices.Contains(c.uris[e.Tag], a.Key)
}

// wrappers give the type of the value in an info body's element.
var wrappers = []string{"mcpttURI", "mcpttString", "mcpttBoolean", "mcdataURI", "mcdataString", "mcdataBoolean"}

// isField reports whether e names a value, as opposed to wrapping one.
func isField(e *etree.Element) bool { return !slices.Contains(wrappers, e.Tag) }
