package gateway_test

import (
	"fmt"
	"io/fs"
	"os"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// systems is two complete systems, joined by TLS and a key. The gateway of
// lab.example is beside its functions, and that of north.example a node of its own.
type systems struct {
	lab, north *nodetest.Core
	node       *nodetest.Node // of lab.example
	files      string         // of north.example
}

// terms is what differs from two systems that help each other.
type terms struct{ labAid, northAid, labName, northName string }

var mutual = terms{"both", "both", "gw.lab.example", "gw.north.example"}

func northern(text string) string { return strings.ReplaceAll(text, "lab.example", "north.example") }

func freeAt(t *testing.T, ip string) string {
	core := nodetest.NewCoreAt(t, transport.TCP, ip)
	core.Close()
	return core.Addr.String()
}

func join(t *testing.T, terms terms) *systems {
	files := newFiles(t)
	s := &systems{lab: nodetest.NewCore(t, transport.TCP), north: nodetest.NewCore(t, transport.TCP), files: files.URL}
	labSIP, northSIP, northHTTP, ca := freeAt(t, "127.0.0.2"), freeAt(t, "127.0.0.3"), freeAt(t, "127.0.0.3"), nodetest.NewAuthority(t)
	secure := func(site *nodetest.Site, at, name string) *nodetest.Site {
		ca.Equip(site, name)
		return site.Replace(lab.ConfigFile, "\nlisten:\n", "\nlisten:\n  - tls://"+at+"\n").Put("key.hex", strings.Repeat("5a", 16)).
			Configure("protection: {keys: [{id: 0x30000001, owner: '" + ourGateway + "', key_file: key.hex}]}")
	}
	const partner = "    - {name: other, domains: [%s], next_hop: 'sips:%s', trusted: [%s], tls_name: gw.%[1]s, key: 0x30000001, mutual_aid: %[4]s, %[5]s}"

	site := withGateway(nodetest.NewSite(t).Behind(s.lab.URI()), "  http_listen: 127.0.0.2:0", "  partners:", fmt.Sprintf(partner,
		"north.example", northSIP, "127.0.0.3", terms.labAid, fmt.Sprintf("http_origins: [%q], http_proxy: 'https://%s'", files.URL, northHTTP)))
	s.node = secure(site, labSIP, terms.labName).Start().LogOn(lab.Dispatcher).LogOnData(lab.Dispatcher)
	s.lab.Route(s.node.Addr(transport.TCP), lab.Originating, lab.DataOriginating)

	site = nodetest.NewSite(t).Behind(s.north.URI())
	nodetest.Must(t, fs.WalkDir(os.DirFS(site.Dir), "documents", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && !strings.Contains(path, "visitor") {
			site.Put(path, northern(site.Text(path)))
		}
		return err
	}))
	site.Put(lab.ConfigFile, strings.Replace(northern(site.Text(lab.ConfigFile)), "idms.north", "idms.lab", 1))
	serving(files)(site)
	alone, _, _ := strings.Cut(site.Text(lab.ConfigFile), "  serve:\n")
	gateway := secure(site.Twin().Put(lab.ConfigFile, alone).Configure("gateway:", "  uri: "+theirGateway, "  http_listen: "+northHTTP,
		fmt.Sprintf("  entry_points: {%q: %[1]q, %q: %[2]q, %q: %[3]q}", theirData, theirVoice, northern(lab.DataControl)), "  partners:",
		fmt.Sprintf(partner, "lab.example", labSIP, "127.0.0.2", terms.northAid, "strip: []")), northSIP, terms.northName).Start()

	node := site.Replace(lab.ConfigFile, "  routes:\n", "  routes:\n    lab.example: {controlling: '"+ourControl+"', terminating: '"+ourData+"'}\n").Start()
	s.north.Route(node.Addr(transport.TCP), theirData, theirVoice, northern(lab.DataControl), northern(lab.DataOriginating), northern(lab.Originating))
	s.north.Route(gateway.Addr(transport.TCP), ourControl, ourData)
	for _, r := range []lab.Request{lab.Authorise(officer, node.Token(officer)), lab.Authorise(officer, node.Token(officer)).AsData()} {
		s.north.Place(r.To(northern(r.URI))).Hears(200)
	}
	return s
}

const officer lab.User = "officer@north.example"

func hello() lab.Request { return lab.ShortData(lab.Dispatcher, "one-to-one", "Hello", officer) }

func TestTwoSystems(t *testing.T) {
	s := join(t, mutual)
	sender, recipient := s.lab.Place(hello()), s.north.Ringing(officer)
	nodetest.Contains(t, string(recipient.First.Body()), lab.Dispatcher.ID(), "\x01Hello")
	recipient.Says(200)
	sender.Hears(202)

	sender, recipient = s.north.Place(lab.Delivered(officer, lab.Dispatcher).To(northern(lab.DataOriginating))), s.lab.Ringing(lab.Dispatcher)
	nodetest.Contains(t, string(recipient.First.Body()), officer.ID(), "\x05\x02")
	recipient.Says(200)
	sender.Hears(202)

	location := s.files + "/files/plan"
	sender, recipient = s.north.Place(lab.File(officer, "one-to-one", location, 9, lab.Dispatcher).To(northern(lab.DataOriginating))), s.lab.Ringing(lab.Dispatcher)
	nodetest.Contains(t, recipient.First.Part(lab.SignallingType), location)
	recipient.Says(200)
	sender.Hears(202)
	_, content, err := fetch(t, "127.0.0.1", s.node.ProxyAddr, "GET", location)
	nodetest.Must(t, err)
	nodetest.Contains(t, content, "the plan")

	caller, callee := s.lab.Place(lab.Call(lab.Dispatcher, "private", officer)), s.north.Ringing(officer)
	nodetest.Contains(t, callee.First.Part(lab.InfoType), lab.Dispatcher.ID())
	callee.PicksUp()
	caller.Settles(200, 0)
	callee.HangsUp(caller)
}

func TestTermsThatAreNotMet(t *testing.T) {
	for name, c := range map[string]struct {
		change          func(*terms)
		status, warning int
		http            int
	}{
		"we withdraw aid":        {func(t *terms) { t.labAid = "incoming" }, 403, 179, 403},
		"they withdraw aid":      {func(t *terms) { t.northAid = "outgoing" }, 403, 180, 403},
		"we have another name":   {func(t *terms) { t.labName = "gw.east.example" }, 403, 180, 403},
		"they have another name": {func(t *terms) { t.northName = "gw.east.example" }, 502, 0, 502},
	} {
		t.Run(name, func(t *testing.T) {
			terms := mutual
			c.change(&terms)
			s := join(t, terms)
			refused(t, s.lab, hello(), c.status, c.warning)
			s.lab.Place(lab.Call(lab.Dispatcher, "private", officer)).Settles(c.status, c.warning)
			response, _, err := fetch(t, "127.0.0.1", s.node.ProxyAddr, "GET", s.files+"/files/plan")
			nodetest.Must(t, err)
			nodetest.Equal(t, response.StatusCode, c.http)
		})
	}
}
