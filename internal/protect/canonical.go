package protect

import (
	"errors"
	"slices"
	"strings"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"
	"github.com/russellhaering/goxmldsig/etreeutils"
)

const (
	c14n10        = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315"
	c14n11        = "http://www.w3.org/2006/12/xml-c14n11"
	c14nExclusive = "http://www.w3.org/2001/10/xml-exc-c14n#"

	// maxSignedNodes bounds the elements and attributes of SignedInfo. The work of
	// the canonicalisers is quadratic, and comes before the sender is authenticated.
	maxSignedNodes = 768
)

type canonicalForm struct {
	exclusive, comments bool
	// inherits lists the xml: attributes that come down from the ancestors.
	inherits []string
}

var (
	inherited10 = []string{"lang", "space", "base", "id"}
	inherited11 = []string{"lang", "space", "base"}

	canonicalForms = map[string]canonicalForm{
		c14n10:                         {inherits: inherited10},
		c14n10 + "#WithComments":       {inherits: inherited10, comments: true},
		c14n11:                         {inherits: inherited11},
		c14n11 + "#WithComments":       {inherits: inherited11, comments: true},
		c14nExclusive:                  {exclusive: true},
		c14nExclusive + "WithComments": {exclusive: true, comments: true},
	}
)

// canonicalise returns SignedInfo in the form that it names.
func canonicalise(signedInfo *etree.Element) ([]byte, error) {
	method, err := only(signedInfo, "CanonicalizationMethod")
	if err != nil {
		return nil, err
	}
	form, known := canonicalForms[attr(method, "Algorithm")]
	if !known {
		return nil, errors.New("the CanonicalizationMethod is not supported")
	}
	info := form.detach(signedInfo)
	nodes := 0
	for _, e := range subtree(info) {
		nodes += 1 + len(e.Attr)
	}
	if nodes > maxSignedNodes {
		return nil, errors.New("SignedInfo is too large")
	}
	if form.exclusive {
		var prefixes string
		if inclusive := method.SelectElement("InclusiveNamespaces"); inclusive != nil {
			prefixes = attr(inclusive, "PrefixList")
		}
		if excludeNamespaces(info, prefixes) != nil {
			return nil, errors.New("the namespaces of SignedInfo are malformed")
		}
	}
	// With the context settled, the forms differ only in their comments.
	if form.comments {
		return dsig.MakeC14N11WithCommentsCanonicalizer().Canonicalize(info)
	}
	return dsig.MakeC14N11Canonicalizer().Canonicalize(info)
}

// detach copies e with what it inherits, the nearest declaration winning.
// goxmldsig cannot be left to do that: its 1.1 and exclusive canonicalisers
// ignore the ancestors, and its 1.0 one lets them override the element's own.
func (f canonicalForm) detach(e *etree.Element) *etree.Element {
	detached := e.Copy()
	// The xml prefix is bound without a declaration, and none is written.
	seen := map[string]bool{"xmlns:xml": true}
	detached.Attr = nil
	for from := e; from != nil; from = from.Parent() {
		for _, a := range from.Attr {
			applies := from == e || isNamespace(a) || a.Space == "xml" && slices.Contains(f.inherits, a.Key)
			if applies && !seen[a.FullKey()] {
				seen[a.FullKey()] = true
				detached.Attr = append(detached.Attr, a)
			}
		}
	}
	return detached
}

// excludeNamespaces drops the declarations that the exclusive form omits.
func excludeNamespaces(info *etree.Element, prefixes string) error {
	// goxmldsig does not know the token #default, so those declarations are put back.
	defaults := make(map[*etree.Element]string)
	if slices.Contains(strings.Fields(prefixes), "#default") {
		for _, e := range subtree(info) {
			for _, a := range e.Attr {
				if a.FullKey() == "xmlns" {
					defaults[e] = a.Value
				}
			}
		}
	}
	if err := etreeutils.TransformExcC14n(info, prefixes, true); err != nil {
		return err
	}
	for e, namespace := range defaults {
		e.CreateAttr("xmlns", namespace)
	}
	return nil
}

func subtree(e *etree.Element) []*etree.Element { return append(e.FindElements(".//*"), e) }
