package config_test

import (
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/config"
	"github.com/tocsin-mcx/tocsin/tables"
)

const minimal = `host: mcx.example
listen: [udp://127.0.0.1:5060]
core:
  trusted: [127.0.0.1/32]
documents: documents
identity:
  keys: jwks.json
mcptt:
  serve:
    originating: sip:orig@example.org
`

func load(t *testing.T, text string) (*config.Config, []string) {
	file := filepath.Join(t.TempDir(), "t.yaml")
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	c, problems := config.Load(file)
	problems.Sort()
	var lines []string
	for _, p := range problems {
		if !p.Warning {
			lines = append(lines, strings.TrimPrefix(p.String(), file))
		}
	}
	return c, lines
}

func TestProblemsHaveTheirLineAndCause(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{"originating", "orignating", `:10: unknown key "mcptt.serve.orignating"; the nearest is "mcptt.serve.originating"`},
		{"documents: d", "Documents: d", `:5: unknown key "Documents"; the nearest is "documents"`},
		{"  keys", "keys", `:7: unknown key "keys"; the nearest is "identity.keys"`},
		{"org\n", "org\nlimits: &a\n  <<: *a\n", ":12: limits: an alias refers to itself"},
		{"host: mcx.example", "", ": host: missing"},
		{"mcx.example", `"a b"`, `:1: host: "a b" is not a host name`},
		{"udp://127.0.0.1:5060", "127.0.0.1:5060", `:2: listen[0]: "127.0.0.1:5060" does not begin with udp://`},
		{"udp://127.0.0.1:5060", "udp://127.0.0.1:1, udp://127.0.0.1:1", ":2: listen[1]: udp://127.0.0.1:1 is listed twice"},
		{"/32", "/33", `:4: core.trusted[0]: "127.0.0.1/33" is not an IP address or a range`},
		{"[127.0.0.1/32]", "[]", ":4: core.trusted: missing"},
		{"identity:\n  keys: jwks.json", "identity: jwks.json", ":6: identity: expected lines of the form key: value"},
		{"sip:orig@", "orig@", `:10: mcptt.serve.originating: "orig@example.org" is not a URI`},
		{"org\n", "org\n    terminating: sip:orig@EXAMPLE.org\n", ":11: mcptt.serve.terminating: sip:orig@example.org is also mcptt.serve.originating"},
		{"org\n", "org\nhost: other\n", ":11: host: the key is already set on line 1"},
		{"org\n", "org\nlimits: {shards: many}\n", `:11: limits.shards: "many" is not a whole number`},
		{"org\n", "org\nlimits: {message_bytes: 10}\n", ":11: limits.message_bytes: 10 is not between"},
		{"org\n", "org\nlimits: {stream_timeout: 10}\n", `:11: limits.stream_timeout: "10" is not a length of time`},
		{"org\n", "org\nlog: {level: loud}\n", ":11: log.level: "},
		{"org\n", "org\n  allow: {chat: perhaps}\n", ":11: mcptt.allow.chat: expected true or false"},
		{"org\n", "org\n---\nhost: other\n", ":11: a second YAML document"},
		{"  trusted", "\ttrusted", ":4: not valid YAML: found character that cannot start any token; line 4 has a tab"},
		{"mcptt:\n  serve:\n    originating: sip:orig@example.org\n", "", ": the node has nothing to do"},
	} {
		_, problems := load(t, strings.Replace(minimal, c.old, c.new, 1))
		if !slices.ContainsFunc(problems, func(p string) bool { return strings.HasPrefix(p, c.want) }) || len(problems) > 2 {
			t.Errorf("%q: %q\nwant %q", c.new, problems, c.want)
		}
	}
}

func TestEveryProblemIsListed(t *testing.T) {
	if _, problems := load(t, strings.NewReplacer("udp:", "x:", "/32", "/x", "sip:", "").Replace(minimal)); len(problems) != 3 {
		t.Errorf("%q", problems)
	}
	if _, problems := load(t, ""); len(problems) != 6 {
		t.Errorf("an empty file: %q", problems)
	}
}

func TestFormsThatPeopleWrite(t *testing.T) {
	c, problems := load(t, strings.NewReplacer("[udp://127.0.0.1:5060]", "TCP://[::1]:5060", "[127.0.0.1/32]", `[192.0.2.7/24, "::1", "::ffff:192.0.2.1"]`).Replace(minimal)+`
  routes:
    A.Example: &usual {private: "SIP:private@A.example;lr", group: "sip:group@a.example"}
    "*": {<<: *usual, group: "sip:other@a.example"}
log:
`)
	if len(problems) > 0 {
		t.Fatal(problems)
	}
	trusted := []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24"), netip.MustParsePrefix("::1/128"), netip.MustParsePrefix("192.0.2.1/32")}
	if got := c.Core.Trusted.Prefixes(); !slices.Equal(got, trusted) || len(c.Listen) != 1 || c.Listen[0].String() != "tcp://[::1]:5060" {
		t.Errorf("trusted %v, listen %v", got, c.Listen)
	}
	routes := c.Routes(tables.MCPTT)
	if routes["a.example"].Group != "sip:group@a.example" || routes["*"] != (tables.Route{Private: "sip:private@a.example", Group: "sip:other@a.example"}) {
		t.Errorf("%+v", routes)
	}
}

func TestEveryKeyIsKnown(t *testing.T) {
	text, err := os.ReadFile("testdata/every-key.yaml")
	if err != nil {
		t.Fatal(err)
	}
	c, problems := load(t, string(text))
	if len(problems) > 0 || len(c.PSIs()) != 9 || c.Gateway.Partners[0].Key != 0x30000001 {
		t.Errorf("%q, %d PSIs", problems, len(c.PSIs()))
	}
}
