package fuzz

import (
	"bytes"
	"net/netip"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/tocsin-mcx/tocsin/fuzz/internal/abnf"
	"github.com/tocsin-mcx/tocsin/parse"
)

func TestGeneratedVias(t *testing.T) {
	eachSample(t, "via-parms", func(n *abnf.Node, text []byte) {
		for _, want := range n.All("via-parm") {
			var v parse.ViaValue
			rest, err := v.Scan(text)
			accepted(t, text, err)
			checkVia(t, &v, want)
			compareViaWithSipgo(t, &v)
			text = rest
		}
		same(t, "rest", string(text), "")
	})
}

func checkVia(t *testing.T, v *parse.ViaValue, want *abnf.Node) {
	sameText(t, "hop", v.Text, want)
	sameText(t, "transport", v.Transport, want.Find("transport"))
	sameText(t, "host", v.Host, want.Find("host"))
	same(t, "port", int(v.Port), number(want.Find("sent-by").Find("port")))
	sameText(t, "branch", v.Branch, want.Find("branch"))
	same(t, "rport", v.RPort, want.Find("response-port") != nil)
	sameList(t, "parameters", scannedParams(v.Params, "branch", "rport", "received"), generatedParams(want.All("generic-param")))
}

func FuzzVia(f *testing.F) {
	source := netip.MustParseAddrPort("192.0.2.1:52000")
	fuzzBytes(f, samples("via-parms", labValues("Via")...), func(t *testing.T, data []byte) {
		var v, answered parse.ViaValue
		rest, err := v.Scan(data)
		if inGrammar("via-parm", data) {
			accepted(t, data, err)
			compareViaWithSipgo(t, &v)
		}
		if err != nil {
			return
		}
		checkProgress(t, data, v.Text, rest)
		same(t, "where the response goes", v.ResponseAddr(source).Addr(), source.Addr())

		var from parse.Source
		from.Set(source)
		hop := parse.AppendUnfolded(nil, v.AppendReceived(nil, &from))
		rest, err = answered.Scan(hop)
		accepted(t, hop, err)
		same(t, "rest of the response's hop", string(rest), "")
		same(t, "its host", string(answered.Host), string(v.Host))
		same(t, "its branch", string(answered.Branch), string(parse.AppendUnfolded(nil, v.Branch)))
		if received, ok := answered.Params.Get("received"); ok {
			same(t, "its received", string(received), "192.0.2.1")
		} else {
			host, _ := parse.Addr(v.Host)
			same(t, "its host, without received", host.Unmap(), source.Addr())
		}
		if port, _ := answered.Params.Get("rport"); v.RPort {
			same(t, "its rport", string(port), "52000")
		}
	})
}

// sipgo loses its place at any white space but one space before the host, and splits
// within quotes. It drops the brackets of an IPv6 host.
func compareViaWithSipgo(t *testing.T, v *parse.ViaValue) {
	if bytes.Count(v.Text, []byte(" ")) != 1 || bytes.ContainsAny(v.Text, "\t\r\"") {
		return
	}
	headers, err := sip.HeadersParser(sip.DefaultHeadersParser()).ParseHeader(nil, append([]byte("Via: "), v.Text...))
	if err != nil {
		return
	}
	theirs := headers[0].(*sip.ViaHeader)
	same(t, "transport", string(v.Transport), theirs.Transport)
	same(t, "host", strings.Trim(string(v.Host), "[]"), theirs.Host)
	same(t, "port", int(v.Port), theirs.Port)
	same(t, "branch", string(v.Branch), sipgoParam(theirs.Params, "branch"))
}
