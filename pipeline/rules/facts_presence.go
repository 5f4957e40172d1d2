package rules

import (
	"bytes"
	"regexp"

	"github.com/tocsin-mcx/tocsin/parse"
)

// presence is a PIDF body with TS 24.379's extensions for affiliation (9.3.1) or
// for functional aliases (9A.3.1).
type presence struct {
	present   bool
	aliases   bool
	entity    []byte
	tuples    []Wanted
	requestID string
	takeOver  bool
}

func (r *Request) presence() *presence {
	if r.learns(presenceFact) {
		r.published.presence = presence{}
		r.readPresence(&r.published.presence)
	}
	return &r.published.presence
}

func (r *Request) readPresence(p *presence) {
	const name = "presence"
	if !r.openXML(name, name, presenceType) {
		return
	}
	if entity := r.xmlAttr("entity"); len(entity) > 0 {
		p.entity = r.identity("presence entity", entity)
	}
	var requestID, takeOver []byte
	groups, entries := false, 0
	for r.fault == nil && r.xml.Next() {
		switch string(r.xml.Name()) {
		case "tuple":
			p.tuples = append(p.tuples, Wanted{Client: string(r.xmlAttr("id"))})
		case "affiliation":
			groups = true
			r.addWanted(p, "group")
		case "functionalAlias":
			p.aliases = true
			r.addWanted(p, "functionalAliasID")
		case "p-id", "p-id-fa":
			r.readOnce("p-id", &requestID)
			continue
		case "take-over":
			r.readOnce("take-over", &takeOver)
			continue
		default:
			continue
		}
		if entries++; entries > r.state.Limits.resourceListEntries()+1 {
			r.failIn(name, errEntries)
		}
	}
	r.failIn(name, r.xml.Err())
	if groups && p.aliases {
		r.failIn(name, errAmbiguous)
	}
	// An empty list shows what it is a list of by its namespace alone.
	content, _ := r.part(name, presenceType)
	p.aliases = p.aliases || !groups && bytes.Contains(content, []byte("PresInfoFA:")) &&
		(!bytes.Contains(content, []byte("PresInfo:")) || bytes.Contains(content, []byte("p-id-fa")))
	p.present, p.requestID, p.takeOver = true, r.keepable("p-id", requestID), r.boolean("take-over", takeOver)
}

// addWanted skips an ID that is no URI: like any unknown one, it is not granted.
func (r *Request) addWanted(p *presence, attribute string) {
	var uri parse.URI
	if uri.Scan(r.xmlAttr(attribute)) != nil {
		return
	}
	if len(p.tuples) == 0 {
		p.tuples = append(p.tuples, Wanted{})
	}
	tuple := &p.tuples[len(p.tuples)-1]
	tuple.IDs = tuple.IDs.With(string(r.keep(&uri)))
}

var tupleFilter = regexp.MustCompile(`tuple\s*\[\s*@id\s*=\s*["']([^"']+)["']`)

// filteredTuple returns the client that a filter selects (TS 24.379 9.3.2), or "".
func (r *Request) filteredTuple() (id string) {
	const name = "simple-filter"
	if !r.openXML(name, "filter-set", filterType) {
		return ""
	}
	for r.xml.Next() {
		if string(r.xml.Name()) == "include" {
			text, _ := r.xmlText()
			if match := tupleFilter.FindSubmatch(text); match != nil {
				id = r.keepable(name, match[1])
			}
		}
	}
	r.failIn(name, r.xml.Err())
	return id
}
