package document_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/document"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/internal/siptest"
	"github.com/tocsin-mcx/tocsin/tables"
)

func write(t *testing.T, files map[string]string) (folder string) {
	folder = t.TempDir()
	for name, content := range files {
		path := filepath.Join(folder, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return folder
}

func loadFolder(folder string) (site *tables.Site, problems string) {
	site = &tables.Site{}
	for _, p := range document.Load(folder, document.Limits{Bytes: 4000}, site) {
		problems += strings.TrimPrefix(p.String(), folder+string(filepath.Separator)) + "\n"
	}
	return site, problems
}

func load(t *testing.T, files map[string]string) *tables.Site {
	t.Helper()
	site, problems := loadFolder(write(t, files))
	if problems != "" {
		t.Fatal(problems)
	}
	return site
}

func profile(inside string) string {
	return `<mcptt-user-profile XUI-URI="sip:ann@mc.example">` + "\n" + inside + "</mcptt-user-profile>"
}

func TestOffSchemaProfile(t *testing.T) {
	p := load(t, map[string]string{"ann.xml": `<?xml version="1.0" encoding="ISO-8859-1"?>
		<u:mcptt-user-profile xmlns:u="x" XUI-URI="https://cms/ann" user-profile-index=" 7 ">
		<u:Name xml:lang="">J` + "\xfc" + `rgen</u:Name><u:Pre-selected-indication/>
		<u:Common><u:MCPTTUserID><u:uri-entry> ann@MC.example </u:uri-entry></u:MCPTTUserID></u:Common>
		<u:Common><u:MaxSimCallsN6>lots</u:MaxSimCallsN6><u:PrivateCall>
		  <u:PrivateCallURI><u:uri-entry><![CDATA[tel:+1-555]]></u:uri-entry></u:PrivateCallURI>
		  <u:EmergencyCall><u:MCPTTPrivateRecipient><u:entry><u:uri-entry>sip:sos@mc.example</u:uri-entry></u:entry></u:MCPTTPrivateRecipient></u:EmergencyCall>
		</u:PrivateCall></u:Common>
		<u:Ruleset><u:allow-private-call>1</u:allow-private-call><u:allow-force-auto-answer>False</u:allow-force-auto-answer><u:allow-anything>?</u:allow-anything></u:Ruleset>
		</u:mcptt-user-profile>`}).Directories[tables.MCPTT].Users["sip:ann@mc.example"].Active(7)

	if p == nil || p.Index != 7 || !p.PreSelected || p.Granted != tables.AllowPrivateCall || p.Denied != tables.AllowForceAutoAnswer {
		t.Fatalf("%+v", p)
	}
	if !p.Callees.Allows([]byte("tel:+1555")) || p.Callees.Allows([]byte("sip:sos@mc.example")) || !p.Callers.IsEmpty() {
		t.Errorf("callees %+v, callers %+v", p.Callees, p.Callers)
	}
}

func TestLongList(t *testing.T) {
	var entries strings.Builder
	for n := range 20 {
		fmt.Fprintf(&entries, "<entry><uri-entry>sip:%d@h</uri-entry></entry>", n)
	}
	site := load(t, map[string]string{"a.xml": profile("<Common><PrivateCall>" + entries.String() + "</PrivateCall></Common>")})
	if list := site.Directories[tables.MCPTT].Users["sip:ann@mc.example"][0].Callees; !list.Allows([]byte("sip:19@h")) || list.Allows([]byte("sip:20@h")) {
		t.Errorf("%+v", list)
	}
}

func TestRealProfile(t *testing.T) {
	site := load(t, map[string]string{"mcop.xml": string(siptest.Corpus(t, "documents/mcop-user-profile.xml"))})
	if p := site.Directories[tables.MCPTT].Users["sip:police_chief@organization.org"].Active(tables.NoProfileIndex); p == nil || p.Granted != 0 {
		t.Errorf("%+v", p)
	}
}

func TestServiceConfigurations(t *testing.T) {
	const limit = "<on-network><anyExt><max-simultaneous-authorizations>%d</max-simultaneous-authorizations></anyExt></on-network>"
	site := load(t, map[string]string{
		"a.xml": fmt.Sprintf(`<service-configuration-info><service-configuration-params domain="A.example">`+limit+`</service-configuration-params></service-configuration-info>`, 1),
		"b.xml": fmt.Sprintf(`<service-configuration domain="b.example">`+limit+`</service-configuration>`, 2),
		"d.xml": fmt.Sprintf(`<service-configuration xmlns="urn:3gpp:ns:mcdataServiceConfig:1.0">`+limit+`</service-configuration>`, 3),
	})
	for _, c := range []struct {
		service tables.Service
		id      string
		want    int
	}{{tables.MCPTT, "sip:u@a.example", 1}, {tables.MCPTT, "sip:u@b.example", 2}, {tables.MCPTT, "sip:u@c.example", 0}, {tables.MCData, "sip:u@c.example", 3}} {
		if got := site.Directories[c.service].Configuration(c.id).MaxAuthorisations.Max; got != c.want {
			t.Errorf("%s %s: %d, want %d", c.service, c.id, got, c.want)
		}
	}
}

func TestProblemsHaveTheirFileAndLine(t *testing.T) {
	for content, want := range map[string]string{
		profile("<Status>yes</Status>"):                                   `a.xml:2: Status: "yes" is neither true nor false`,
		profile("<Status>true</Status>\n<Status>false</Status>"):          `a.xml:3: Status: "false" contradicts "true" on line 2`,
		profile("<Common><PrivateCall>\n<entry/></PrivateCall></Common>"): `a.xml:3: entry: "" is not a URI`,
		profile("<OnNetwork><anyExt><user-max-simultaneous-authorizations>0</user-max-simultaneous-authorizations></anyExt></OnNetwork>"): `a.xml:2: user-max-simultaneous-authorizations: "0" is not a whole number of 1 or more`,
		profile("\n<Common>"):                                          "a.xml:3: not valid XML: element <Common> closed by </mcptt-user-profile>",
		profile(strings.Repeat("<x>", 32)):                             "a.xml:2: elements are nested more than 32 deep",
		profile(strings.Repeat(" ", 4000)):                             "a.xml: the file is larger than the limit of 4000 bytes",
		profile("") + "\n" + profile(""):                               "a.xml:3: a second root element",
		"\n<!DOCTYPE x>" + profile(""):                                 "a.xml:2: a DTD is not allowed",
		`<mcptt-user-profile XUI-URI="urn:x"/>`:                        "a.xml:1: mcptt-user-profile: the profile names no user",
		`<mcptt-user-profile XUI-URI="a@b" user-profile-index="256"/>`: `a.xml:1: mcptt-user-profile: user-profile-index "256" is not a number`,
		"":         "a.xml:1: the file has no root element",
		"<notes/>": "a.xml:1: warning: ignored: the root element notes",
	} {
		if _, got := loadFolder(write(t, map[string]string{"a.xml": content})); !strings.HasPrefix(got, want) || strings.Count(got, "\n") != 1 {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	_, got := loadFolder(write(t, map[string]string{"a.xml": profile(""), "b.xml": profile("")}))
	if want := "b.xml:1: sip:ann@mc.example already has a profile with index 0, in a.xml\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestWhichFilesAreRead(t *testing.T) {
	folder := write(t, map[string]string{"..data/deep/ann.XML": profile(""), "._ann.xml": "\x00", "notes.txt": "<", "ann.xml~": "<"})
	for link, target := range map[string]string{"users": "..data/deep", "loop": "."} {
		if err := os.Symlink(target, filepath.Join(folder, link)); err != nil {
			t.Skip(err)
		}
	}
	site, problems := loadFolder(folder)
	if profiles := site.Directories[tables.MCPTT].Users["sip:ann@mc.example"]; problems != "" || len(profiles) != 1 || profiles[0].Source != "users/ann.XML" {
		t.Errorf("%v, %s", profiles, problems)
	}
}

func TestMisspeltElementDrawsAWarning(t *testing.T) {
	for _, c := range [][3]string{
		{"officer.xml", "PrivateCallList", "PrivateCallsList"}, {"officer.xml", "PrivateCallURI", "PrivateCallURL"}, {"officer.xml", "Status", "Staus"},
		{"trainee.xml", "allow-private-call>", "allow-privat-call>"}, {"group-patrol.xml", "entry uri", "entyr uri"},
	} {
		problems := nodetest.NewSite(t).Replace("documents/"+c[0], c[1], c[2]).Load().Problems
		nodetest.Contains(t, fmt.Sprint(problems), c[0], "is "+strings.Trim(strings.Fields(c[1])[0], ">")+" meant?")
	}
}
