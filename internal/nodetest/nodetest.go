// Package nodetest runs lab nodes on loopback for tests.
package nodetest

import (
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/node"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// Site is a lab site on free ports, in a test's temporary folder.
type Site struct {
	*lab.Site
	t testing.TB
}

// NewSite writes a site, without media.
func NewSite(t testing.TB) *Site {
	t.Helper()
	site, err := lab.Write(t.TempDir())
	Must(t, err)
	Must(t, site.UsePorts(0, 0))
	Must(t, site.RemoveMedia())
	return &Site{Site: site, t: t}
}

// Must ends the test if err is not nil.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Replace is [lab.Site.Edit].
func (s *Site) Replace(name string, oldNew ...string) *Site {
	s.t.Helper()
	Must(s.t, s.Edit(name, oldNew...))
	return s
}

// Configure adds lines to the end of the configuration, where mcptt stands.
func (s *Site) Configure(lines ...string) *Site {
	s.t.Helper()
	return s.Put(lab.ConfigFile, s.Text(lab.ConfigFile)+strings.Join(lines, "\n")+"\n")
}

// Text returns the content of a file of the site.
func (s *Site) Text(name string) string {
	s.t.Helper()
	data, err := os.ReadFile(s.Path(name))
	Must(s.t, err)
	return string(data)
}

// Put writes a file of the site.
func (s *Site) Put(name, content string) *Site {
	s.t.Helper()
	Must(s.t, os.MkdirAll(filepath.Dir(s.Path(name)), 0o700))
	Must(s.t, os.WriteFile(s.Path(name), []byte(content), 0o600))
	return s
}

// Load loads the site, which must be sound.
func (s *Site) Load() *node.Setup {
	s.t.Helper()
	setup := node.Load(s.Path(lab.ConfigFile))
	Must(s.t, setup.Problems.Err())
	return setup
}

// Node is a running lab node.
type Node struct {
	*node.Node
	*Site
	log *logBook
}

type logBook struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logBook) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(line)
}

// Logged returns the node's log so far, which is set to the level of errors.
func (n *Node) Logged() string {
	n.log.mu.Lock()
	defer n.log.mu.Unlock()
	return n.log.text.String()
}

// Start runs a node until the test ends. The test fails if the node had a panic.
func (s *Site) Start() *Node {
	s.t.Helper()
	log := &logBook{}
	n, err := node.Start(s.t.Context(), s.Load(), slog.New(slog.NewTextHandler(io.MultiWriter(log, s.t.Output()), &slog.HandlerOptions{Level: slog.LevelError})), nil)
	Must(s.t, err)
	s.t.Cleanup(func() {
		n.Close()
		if n.Stats().Panics > 0 {
			s.t.Error("the node had a panic")
		}
	})
	return &Node{Node: n, Site: s, log: log}
}

// Endpoint returns the node's first endpoint of a network.
func (n *Node) Endpoint(network transport.Network) transport.Endpoint {
	n.t.Helper()
	for _, e := range n.Endpoints {
		if e.Network == network {
			return e
		}
	}
	n.t.Fatalf("the node does not listen on %s", network)
	return transport.Endpoint{}
}

// Dial connects to the node.
func (n *Node) Dial(network transport.Network) *Client {
	n.t.Helper()
	return Dial(n.t, n.Endpoint(network))
}

// LogOn authorises users.
func (n *Node) LogOn(users ...lab.User) *Node {
	n.t.Helper()
	client := n.Dial(transport.TCP)
	defer client.Close()
	for _, u := range users {
		client.Expect(lab.Authorise(u, n.Token(u)), 200, 0)
	}
	return n
}

// EachNetwork runs a subtest for UDP and one for TCP.
func EachNetwork(t *testing.T, test func(*testing.T, transport.Network)) {
	t.Helper()
	for _, network := range []transport.Network{transport.UDP, transport.TCP} {
		t.Run(string(network), func(t *testing.T) { test(t, network) })
	}
}

// Eventually waits for a condition. The bound is there to end a broken test, and
// is far beyond what a sound one needs.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// Twin returns a copy of the site, with the same keys, for a second node.
func (s *Site) Twin() *Site {
	s.t.Helper()
	twin := *s.Site
	twin.Dir = filepath.Join(s.t.TempDir(), "twin")
	Must(s.t, os.CopyFS(twin.Dir, os.DirFS(s.Dir)))
	return &Site{Site: &twin, t: s.t}
}

// UseStore makes the site keep its state at a location.
func (s *Site) UseStore(location string) *Site {
	s.t.Helper()
	return s.Replace(lab.ConfigFile, "store: state", "store: "+location)
}

// Contains fails the test unless text has each of the parts.
func Contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

// Equal fails the test unless the two print alike.
func Equal[T any](t testing.TB, got, want T) {
	t.Helper()
	if g, w := fmt.Sprintf("%+v", got), fmt.Sprintf("%+v", want); g != w {
		t.Errorf("got %s, want %s", g, w)
	}
}

// LogOnData authorises users for MCData.
func (n *Node) LogOnData(users ...lab.User) *Node {
	n.t.Helper()
	client := n.Dial(transport.TCP)
	defer client.Close()
	for _, u := range users {
		client.Expect(lab.Authorise(u, n.Token(u)).AsData(), 200, 0)
	}
	return n
}
