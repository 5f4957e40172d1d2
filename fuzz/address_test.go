package fuzz

import (
	"bytes"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/tocsin-mcx/tocsin/fuzz/internal/abnf"
	"github.com/tocsin-mcx/tocsin/parse"
)

func TestGeneratedAddresses(t *testing.T) {
	eachSample(t, "addresses", func(n *abnf.Node, text []byte) {
		for _, want := range n.All("address") {
			var a parse.Address
			rest, err := a.Scan(text)
			accepted(t, text, err)
			checkAddress(t, &a, want)
			compareAddressWithSipgo(t, &a)
			text = rest
		}
		same(t, "rest", string(text), "")
	})
}

func checkAddress(t *testing.T, a *parse.Address, want *abnf.Node) {
	sameText(t, "address", a.Text, want)
	sameText(t, "display name", a.DisplayName, want.Find("display-name"))
	same(t, "URI", string(a.URI), want.Find("addr-spec").String()+want.Find("bare-uri").String())
	sameText(t, "tag", a.Tag, want.Find("tag"))
	sameList(t, "parameters", scannedParams(a.Params, "tag"), generatedParams(want.All("generic-param")))
	same(t, "irregular", a.Irregular, false)
}

func FuzzAddress(f *testing.F) {
	fuzzBytes(f, samples("addresses", labValues("From", "Contact")...), func(t *testing.T, data []byte) {
		var a, again parse.Address
		rest, err := a.Scan(data)
		if inGrammar("address", data) {
			accepted(t, data, err)
			same(t, "irregular", a.Irregular, false)
			compareAddressWithSipgo(t, &a)
		}
		if err != nil {
			return
		}
		checkProgress(t, data, a.Text, rest)
		// A response carries the address unfolded, and must mean the same by it.
		unfolded := parse.AppendUnfolded(nil, a.Text)
		_, err = again.Scan(unfolded)
		accepted(t, unfolded, err)
		same(t, "URI once unfolded", string(again.URI), string(parse.AppendUnfolded(nil, a.URI)))
		same(t, "tag once unfolded", string(again.Tag), string(parse.AppendUnfolded(nil, a.Tag)))
	})
}

// checkProgress shows that a loop over the items of a value ends.
func checkProgress(t *testing.T, value, item, rest []byte) {
	if len(item) == 0 || !bytes.HasPrefix(value, item) || !bytes.HasSuffix(value[len(item):], rest) {
		t.Errorf("%q is cut into %q and %q", value, item, rest)
	}
}

// sipgo keeps the white space around parameters, and splits them within quotes.
func compareAddressWithSipgo(t *testing.T, a *parse.Address) {
	var (
		uri    sip.Uri
		params sip.HeaderParams
	)
	name, err := sip.ParseAddressValue(string(a.Text), &uri, &params)
	if err != nil || bytes.ContainsAny(a.Params, whiteSpace+`"`) {
		return
	}
	ours := a.DisplayName
	if bytes.HasPrefix(ours, []byte(`"`)) {
		ours = ours[1 : len(ours)-1]
	}
	same(t, "display name", string(ours), name)
	same(t, "tag", string(a.Tag), sipgoParam(params, "tag"))
}

// sipgoParam ignores the case of the name, which sipgo's own look-up does not.
func sipgoParam(params sip.HeaderParams, name string) string {
	for _, key := range params.Keys() {
		if parse.EqualFold([]byte(key), name) {
			value, _ := params.Get(key)
			return value
		}
	}
	return ""
}
