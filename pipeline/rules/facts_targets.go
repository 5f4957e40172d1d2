package rules

import "github.com/tocsin-mcx/tocsin/parse"

const errEntries parse.Error = "Too Many Entries"

// listedTargets returns the canonical identity of each entry of the resource
// list (RFC 4826), from all its lists, nested or not.
func (r *Request) listedTargets() [][]byte {
	if r.learns(targetsFact) {
		r.targets = r.targets[:0]
		r.readTargets()
	}
	return r.targets
}

func (r *Request) readTargets() {
	const name = "resource-lists"
	if !r.openXML(name, name, resourceListType, bareResourceListType) {
		return
	}
	// Every open element down to this depth is the root or a list.
	lists := 1
	for x := &r.xml; r.fault == nil && x.Next(); {
		if lists = min(lists, x.Depth()-1); lists < x.Depth()-1 {
			continue
		}
		switch string(x.Name()) {
		case "list":
			lists++
		case "entry":
			if len(r.targets) == r.state.Limits.resourceListEntries() {
				r.failIn(name, errEntries)
			}
			r.targets = append(r.targets, r.identity(name, r.xmlAttr("uri")))
		}
	}
	r.failIn(name, r.xml.Err())
}
