package parse_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/tocsin-mcx/tocsin/parse"
)

func TestVia(t *testing.T) {
	for value, want := range map[string]string{
		"SIP/2.0/UDP h;branch=b":                                  "UDP h 0 b false|",
		"SIP / 2.0\r\n /TCP  h : 70 ; BRANCH = b ;rport , second": "TCP h 70 b true|second",
		"SIP/2.0/TCP [2001:db8::5];branch=z9hG4bK1":               "TCP [2001:db8::5] 0 z9hG4bK1 false|",
		"SIP/2.0/UDP [::1]:5;received=2001:db8::9;x=\"a,b\";":     "UDP [::1] 5  false|",
		"SIP/2.0/UDP 2001:db8::5":                                 "",
		"SIP/2.0/UDP h:65536":                                     "",
		"SIP/2.0/UDP h;;,":                                        "",
		"SIP/2.0/UDP h;branch=a;branch=b":                         "",
		"SIP/2.0/UDP":                                             "",
		"":                                                        "",
	} {
		var v parse.ViaValue
		got := ""
		if rest, err := v.Scan([]byte(value)); err == nil {
			got = fmt.Sprintf("%s %s %d %s %v|%s", v.Transport, v.Host, v.Port, v.Branch, v.RPort, rest)
		}
		if got != want {
			t.Errorf("%q: %q, want %q", value, got, want)
		}
	}
}

func TestViaOfAResponse(t *testing.T) {
	for _, c := range []struct{ sentBy, source, want, to string }{
		{"192.0.2.1;branch=b", "192.0.2.1:52000", "192.0.2.1;branch=b", "192.0.2.1:5060"},
		{"192.0.2.1:70;maddr=192.0.2.9", "192.0.2.1:52000", "192.0.2.1:70;maddr=192.0.2.9", "192.0.2.1:70"},
		{"h;branch=b", "192.0.2.1:52000", "h;branch=b;received=192.0.2.1", "192.0.2.1:5060"},
		{"192.0.2.1;rport;branch=b", "192.0.2.1:52000", "192.0.2.1;branch=b;rport=52000;received=192.0.2.1", "192.0.2.1:52000"},
		{"h;received=192.0.2.9;x;rport=1", "192.0.2.1:2", "h;x;rport=2;received=192.0.2.1", "192.0.2.1:2"},
		{"[2001:DB8:0::1]", "[2001:db8::1]:9", "[2001:DB8:0::1]", "[2001:db8::1]:5060"},
		{"h", "[2001:db8::1]:9", "h;received=2001:db8::1", "[2001:db8::1]:5060"},
	} {
		var v parse.ViaValue
		if _, err := v.Scan([]byte("SIP/2.0/UDP " + c.sentBy)); err != nil {
			t.Fatal(err)
		}
		source := netip.MustParseAddrPort(c.source)
		var from parse.Source
		from.Set(source)
		if got, to := string(v.AppendReceived(nil, &from)), v.ResponseAddr(source); got != "SIP/2.0/UDP "+c.want || to.String() != c.to {
			t.Errorf("%s from %s: %q to %s", c.sentBy, c.source, got, to)
		}
	}
}

func TestAddress(t *testing.T) {
	for value, want := range map[string]string{
		`<sip:a@b;lr>;tag=1`:                     `|sip:a@b;lr|1|false|`,
		`sip:a@b ; TAG = 1`:                      `|sip:a@b|1|false|`,
		`"Doe, \"A\" <x>" <sip:a@b>, <tel:+1>`:   `Doe, "A" <x>|sip:a@b||false|<tel:+1>`,
		`tel:+1,sip:a@b`:                         `|tel:+1||false|sip:a@b`,
		`A B<sip:a@b>;x=";tag=2";tag=1`:          `A B|sip:a@b|1|false|`,
		`Bell, A < sip:a@b >`:                    `Bell, A|sip:a@b||true|`,
		`<sip:a@b>;+g.3gpp.icsi-ref="a,b";focus`: `|sip:a@b||false|`,
		`"open <sip:a@b>`:                        ``,
		`<sip:a@b`:                               ``,
		`<a@b>`:                                  ``,
		`sip:a@b <sip:c@d>`:                      ``,
		`x sip:a@b, <sip:c@d>`:                   ``,
		`<sip:a@b>;tag=1;tag=2`:                  ``,
		`<sip:a@b>;tag`:                          ``,
		``:                                       ``,
	} {
		var a parse.Address
		got := ""
		if rest, err := a.Scan([]byte(value)); err == nil {
			got = fmt.Sprintf("%s|%s|%s|%v|%s", parse.AppendUnquoted(nil, a.DisplayName), a.URI, a.Tag, a.Irregular, rest)
		}
		if got != want {
			t.Errorf("%s: %q, want %q", value, got, want)
		}
	}
}

func TestIdentity(t *testing.T) {
	for uri, want := range map[string]string{
		"sip:ann@lab.example":                      "sip:ann@lab.example",
		"SIP:Ann:secret@LAB.Example:5060;lr?x=y":   "sip:Ann@lab.example",
		"sips:%61nn@h":                             "sips:ann@h",
		"sip:a%3bb;c%00@h":                         "sip:a%3Bb;c%00@h",
		"sip:jürgen@h":                             "sip:j%C3%BCrgen@h",
		"sip:u@[2001:DB8:0:0::1]":                  "sip:u@[2001:db8::1]",
		"sip:u@[2001:db8:::192.0.2.1]":             "sip:u@[2001:db8::c000:201]",
		"sip:h;transport=tcp":                      "sip:h",
		"TEL:+1-555-(555).0100;ext=2":              "tel:+15555550100",
		"tel:70A;x;Phone-Context=Lab.Example":      "tel:70a;phone-context=lab.example",
		"tel:70;phone-context=+1-555":              "tel:70;phone-context=+1555",
		"URN:uuid:7d1c0a52-3b6e-4f09-9a41-5c2e8b7": "urn:uuid:7d1c0a52-3b6e-4f09-9a41-5c2e8b7",
		"sip:2001:db8::10":                         "",
		"sip:a b@h":                                "",
		"sip:a%4@h":                                "",
		"sip:@h":                                   "",
		"sip:a@h@i":                                "",
		"sip:a@":                                   "",
		"tel:+":                                    "",
		"tel:+1@h":                                 "",
		"ann@lab.example":                          "",
	} {
		if got, _ := parse.Identity(uri); got != want {
			t.Errorf("%s: %q, want %q", uri, got, want)
		}
	}
}

func TestList(t *testing.T) {
	var got []string
	for item := range parse.List([]byte("a ,, \"b,\\\"\" <c,d>;e,\r\n f,")) {
		got = append(got, string(item))
	}
	if want := []string{"a", `"b,\"" <c,d>;e`, "f"}; !slices.Equal(got, want) {
		t.Errorf("%q, want %q", got, want)
	}
}

func TestToken(t *testing.T) {
	token, params, err := parse.Token([]byte("Auto ; Require"))
	if _, required := params.Get("require"); err != nil || string(token) != "Auto" || !required {
		t.Errorf("%q %q %v", token, params, err)
	}
	for _, bad := range []string{"", "Auto, Manual", "Auto Manual", "Auto;;"} {
		if _, _, err := parse.Token([]byte(bad)); err == nil {
			t.Errorf("%q is accepted", bad)
		}
	}
}

func TestWarning(t *testing.T) {
	for value, want := range map[string]string{
		`399 mcx.example "141 user unknown"`:    `399|mcx.example|141|user unknown|`,
		`399 "107 no agent"`:                    `399||107|no agent|`,
		`399 [::1]:5060 "100 a \"b\" \\", next`: `399|[::1]:5060|100|a "b" \|next`,
		"399  h\r\n \"141\r\n user\r\n\tgone\"": `399|h|141|user gone|`,
		`301 h "Incompatible protocol"`:         `301|h|-1|Incompatible protocol|`,
		`399 h "1410 x"`:                        `399|h|-1|1410 x|`,
		`399 h "000 "`:                          `399|h|0||`,
		`1812 overture "In Progress"`:           ``,
		`399 h 141 unquoted`:                    ``,
		`399 h "open`:                           ``,
	} {
		var w parse.WarningValue
		got := ""
		if rest, err := w.Scan([]byte(value)); err == nil {
			got = fmt.Sprintf("%d|%s|%d|%s|%s", w.WarnCode, w.Agent, w.Code, w.AppendText(nil), rest)
		}
		if got != want {
			t.Errorf("%s: %q, want %q", value, got, want)
		}
	}
}

func TestAppendWarningKeepsTextAsText(t *testing.T) {
	got := string(parse.AppendWarning(nil, "a b\r\n", 100, "say \"x\\\"\r\nEvil: 1"))
	if want := `399 a-b-- "100 say \"x\\\"  Evil: 1"`; got != want {
		t.Errorf("%s, want %s", got, want)
	}
}

func TestAppendWarningStaysInTheGrammar(t *testing.T) {
	for _, c := range []struct{ agent, text, want string }{
		{"[::1]:5060", "é", `399 [::1]:5060 "100 é"`},
		{"mcx_1:5060", "", `399 mcx_1:5060 "100 "`},
		{"::1", "", `399 --1 "100 "`},
		{"[h]:x", "", `399 -h--x "100 "`},
		{"", "a\xf6", "399 - \"100 a\ufffd\""},
	} {
		if got := string(parse.AppendWarning(nil, c.agent, 100, c.text)); got != c.want {
			t.Errorf("%s, want %s", got, c.want)
		}
	}
}
