package call_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"go.uber.org/goleak"

	"github.com/tocsin-mcx/tocsin/internal/admin"
	"github.com/tocsin-mcx/tocsin/internal/call"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/internal/redistest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func TestMain(m *testing.M) {
	// A tenth of RFC 3261's times, so that a transaction times out after 3.2 s.
	sip.SetTimers(50*time.Millisecond, 400*time.Millisecond, 500*time.Millisecond)
	sip.Timer_D = sip.Timer_B
	goleak.VerifyTestMain(m, goleak.IgnoreCurrent())
}

const (
	private       = "private"
	firstToAnswer = "first-to-answer"
)

// system is the three functions behind a core, on one node or on three.
type system struct {
	*nodetest.Core
	t                                     *testing.T
	originating, controlling, terminating *nodetest.Node
}

type layout struct {
	nodes   int
	network transport.Network
}

var controllers = []string{lab.PrivateControl, lab.AmbientControl, lab.GroupControl}

// start runs the functions, with every user logged on.
func (l layout) start(t *testing.T, edits ...func(*nodetest.Site)) *system {
	s, site := &system{Core: nodetest.NewCore(t, l.network), t: t}, nodetest.NewSite(t)
	site.Behind(s.URI())
	for _, edit := range edits {
		edit(site)
	}
	if l.nodes == 1 {
		n := site.Start()
		s.originating, s.controlling, s.terminating = n, n, n
	} else {
		site.UseStore(redistest.Start(t).URL())
		s.originating = serving(site, 1, "originating").Start()
		s.controlling = serving(site, 2, "private", "ambient", "group").Start()
		s.terminating = serving(site, 3, "terminating").Start()
	}
	s.Route(s.originating.Addr(l.network), lab.Originating)
	s.Route(s.controlling.Addr(l.network), controllers...)
	s.Route(s.terminating.Addr(l.network), lab.Terminating)
	s.originating.LogOn(lab.Users...)
	s.agree()
	return s
}

// serving returns a twin of the site that has only some of its PSIs.
func serving(site *nodetest.Site, number int, keys ...string) *nodetest.Site {
	twin := site.Twin()
	text := regexp.MustCompile(`(?m)^    (\w+): sip:mcptt-.*\n`).ReplaceAllStringFunc(twin.Text(lab.ConfigFile), func(line string) string {
		if key, _, _ := strings.Cut(strings.TrimSpace(line), ":"); slices.Contains(keys, key) {
			return line
		}
		return ""
	})
	return twin.Put(lab.ConfigFile, text).Configure(fmt.Sprintf("cluster: {uri: 'sip:127.0.0.1:%d'}", number))
}

func (s *system) nodes() []*nodetest.Node {
	return slices.Compact([]*nodetest.Node{s.originating, s.controlling, s.terminating})
}

// publish has a request accepted, and waits until every node knows its outcome.
func (s *system) publish(r lab.Request) {
	s.t.Helper()
	client := s.originating.Dial(transport.TCP)
	defer client.Close()
	client.Expect(r, 200, 0)
	s.agree()
}

func (s *system) agree() {
	s.t.Helper()
	state := func(n *nodetest.Node) (text string) {
		for _, u := range lab.Users {
			_, body := n.HTTP("GET", "/v1/bindings?id="+u.ID(), n.AdminToken, "")
			text += body
		}
		return text
	}
	for _, n := range s.nodes()[1:] {
		nodetest.Eventually(s.t, "the nodes agree", func() bool { return state(n) == state(s.originating) })
	}
}

// everywhere runs a flow in each layout, and then requires that no call is left.
func everywhere(t *testing.T, flow func(*testing.T, *system), edits ...func(*nodetest.Site)) {
	for _, l := range []layout{{1, transport.UDP}, {1, transport.TCP}, {3, transport.UDP}, {3, transport.TCP}} {
		t.Run(fmt.Sprintf("%d/%s", l.nodes, l.network), func(t *testing.T) {
			t.Parallel()
			l.run(t, flow, edits...)
		})
	}
}

func (l layout) run(t *testing.T, flow func(*testing.T, *system), edits ...func(*nodetest.Site)) {
	s := l.start(t, edits...)
	flow(t, s)
	for _, n := range s.nodes() {
		nodetest.Eventually(t, "no call is left", func() bool {
			stats := n.Stats()
			return stats.Bridges+stats.Dialogs+stats.MediaPorts == 0
		})
	}
}

var overUDP, overTCP = layout{1, transport.UDP}, layout{1, transport.TCP}

func configured(lines ...string) func(*nodetest.Site) {
	return func(s *nodetest.Site) { s.Configure(lines...) }
}

func permitting(u lab.User, permissions ...string) func(*nodetest.Site) {
	return func(s *nodetest.Site) {
		for _, p := range permissions {
			s.Replace("documents/"+u.Name()+".xml", "<cp:actions>", "<cp:actions>"+lab.Plain(p, "true"))
		}
	}
}

func limitingCallsTo(duration string) func(*nodetest.Site) {
	return func(s *nodetest.Site) {
		s.Replace("documents/service.xml", "<on-network>", "<on-network><private-call>"+lab.Plain("max-duration-with-floor-control", duration)+"</private-call>")
	}
}

// connect makes a call that the callee answers with the headers.
func (s *system) connect(invite lab.Request, callee lab.User, headers ...string) (from, to *nodetest.Leg) {
	s.t.Helper()
	from = s.Place(invite)
	to = s.Ringing(callee)
	to.PicksUp(headers...)
	from.Settles(200, 0)
	return from, to
}

func plainCall() lab.Request { return lab.Call(lab.Dispatcher, private, lab.Officer) }

func (s *system) calls() []call.Summary {
	return nodetest.Get[admin.Calls](s.controlling, "/v1/calls").Calls
}

func (s *system) admin(method, path, content string) int {
	status, _ := s.controlling.HTTP(method, path, s.controlling.AdminToken, content)
	return status
}

// element returns the text of an element of the info body, without its wrapper.
func element(m *lab.Message, name string) string {
	match := regexp.MustCompile(`<` + name + `[^>]*>(?:<mcptt\w+>)?([^<]*)`).FindStringSubmatch(m.Part(lab.InfoType))
	if match == nil {
		return ""
	}
	return match[1]
}
