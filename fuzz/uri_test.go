package fuzz

import (
	"bytes"
	"net/netip"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/tocsin-mcx/tocsin/fuzz/internal/abnf"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/parse"
)

func TestGeneratedSIPURIs(t *testing.T) {
	schemes := map[string]parse.Scheme{"sip": parse.SIP, "sips": parse.SIPS}
	eachSample(t, "SIP-URI", func(n *abnf.Node, text []byte) {
		var u parse.URI
		accepted(t, text, u.Scan(text))
		same(t, "scheme", u.Scheme, schemes[strings.ToLower(n.Find("scheme").String())])
		sameText(t, "user", u.User, n.Find("user"))
		sameText(t, "host", u.Host, n.Find("host"))
		same(t, "port", int(u.Port), number(n.Find("port")))
		sameText(t, "parameters", u.Params, n.Find("uri-parameters"))
		sameText(t, "headers", u.Headers, n.Find("headers"))
		compareURIWithSipgo(t, &u)
	})
}

func TestGeneratedTelURIs(t *testing.T) {
	digitsOf := strings.NewReplacer("-", "", ".", "", "(", "", ")", "").Replace
	eachSample(t, "telephone-uri", func(n *abnf.Node, text []byte) {
		want := digitsOf(n.Find("global-number").String())
		if context := n.Find("descriptor"); context != nil {
			want = digitsOf(n.Find("local-number").String()) + ";phone-context=" + want + context.Find("hostname").String()
		}
		got, err := parse.Identity(string(text))
		accepted(t, text, err)
		same(t, "identity", got, "tel:"+strings.ToLower(want))
	})
}

func FuzzCanonical(f *testing.F) {
	fuzzBytes(f, samples("addr-spec", "sip:a-b@c.example", "sip:a@C", "sip:%61@c", "sip:a@c:1"), func(t *testing.T, data []byte) {
		if identity, err := parse.Identity(string(data)); parse.IsCanonical(data) {
			accepted(t, data, err)
			same(t, "identity", identity, string(data))
		}
	})
}

func FuzzURI(f *testing.F) {
	fuzzBytes(f, samples("addr-spec", lab.Officer.ID(), lab.Officer.ClientID()), func(t *testing.T, data []byte) {
		var u parse.URI
		err := u.Scan(data)
		if inGrammar("addr-spec", data) {
			accepted(t, data, err)
			compareURIWithSipgo(t, &u)
		}
		if err != nil {
			return
		}
		identity := u.AppendIdentity(nil)
		if bytes.ContainsAny(identity, whiteSpace) {
			t.Errorf("white space in %q", identity)
		}
		var again parse.URI
		accepted(t, identity, again.Scan(identity))
		same(t, "identity of the identity", string(again.AppendIdentity(nil)), string(identity))
		if u.Scheme == parse.SIP || u.Scheme == parse.SIPS {
			got, _ := url.PathUnescape(string(again.User))
			want, _ := url.PathUnescape(string(u.User))
			same(t, "user of the identity", got, want)
		}
	})
}

// sipgo does not take tel URIs apart, drops a leading "//" from the user, and
// takes a "[" in a parameter for the start of the host.
func compareURIWithSipgo(t *testing.T, u *parse.URI) {
	var theirs sip.Uri
	if sip.ParseUri(string(u.Text), &theirs) != nil || u.Scheme == parse.Tel || theirs.HierarhicalSlashes ||
		strings.Contains(string(u.Params)+string(u.Headers), "[") {
		return
	}
	same(t, "user", string(u.User), theirs.User)
	same(t, "host", string(u.Host), theirs.Host)
	same(t, "port", int(u.Port), theirs.Port)
}

var (
	dottedTail   = regexp.MustCompile(`(^|:)\d{1,3}(\.\d{1,3}){3}$`)
	leadingZeros = regexp.MustCompile(`\b0+(\d)`)
)

// Addr differs from netip on purpose: it refuses zones, and it takes brackets,
// leading zeros in IPv4 and a third colon before an IPv4 tail.
func FuzzAddr(f *testing.F) {
	fuzzBytes(f, samples("host", samples("IPv6address", "fe80::1%eth0", "[192.0.2.1]")...), func(t *testing.T, data []byte) {
		text := string(data)
		if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") && strings.Contains(text, ":") {
			text = text[1 : len(text)-1]
		}
		if at := dottedTail.FindStringIndex(text); at != nil {
			head, tail := text[:at[0]], leadingZeros.ReplaceAllString(text[at[0]:], "$1")
			if strings.HasSuffix(head, "::") {
				tail = tail[1:]
			}
			text = head + tail
		}
		want, err := netip.ParseAddr(text)
		if err != nil || want.Zone() != "" {
			want = netip.Addr{}
		}
		got, ok := parse.Addr(data)
		same(t, "address", got.String(), want.String())
		same(t, "ok", ok, want.IsValid())
	})
}
