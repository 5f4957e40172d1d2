package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"text/template"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/internal/siptest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
	"github.com/tocsin-mcx/tocsin/tables"
)

// server is a "tocsin serve" in a process of its own.
type server struct {
	command   *exec.Cmd
	endpoints map[transport.Network]transport.Endpoint

	mu  sync.Mutex
	log bytes.Buffer
}

func (s *server) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.log.Write(p)
}

func (s *server) logged() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.log.String()
}

var endpointInLog = regexp.MustCompile(`(udp|tcp)://127\.0\.0\.1:\d+`)

func startServer(t *testing.T, site *nodetest.Site) *server {
	t.Helper()
	s := &server{endpoints: map[transport.Network]transport.Endpoint{}}
	s.command = exec.CommandContext(t.Context(), os.Args[0], "serve", "--config", site.Path(lab.ConfigFile))
	s.command.Env, s.command.Stderr = append(os.Environ(), asProgram+"=1"), s
	nodetest.Must(t, s.command.Start())
	t.Cleanup(func() { _ = s.command.Wait() })
	nodetest.Eventually(t, "the node is serving", func() bool { return strings.Contains(s.logged(), "serving") })
	for _, text := range endpointInLog.FindAllString(s.logged(), -1) {
		var e transport.Endpoint
		nodetest.Must(t, e.UnmarshalText([]byte(text)))
		s.endpoints[e.Network] = e
	}
	return s
}

func TestServeStopsOnSignalAndLogsNoSecret(t *testing.T) {
	site := nodetest.NewSite(t).Configure("log: {level: debug, format: json}")
	s := startServer(t, site)
	client := nodetest.Dial(t, s.endpoints[transport.TCP])
	for _, scene := range site.LogOns() {
		client.Expect(scene.Request, scene.Status, scene.Warning)
	}
	nodetest.Must(t, s.command.Process.Signal(syscall.SIGTERM))
	nodetest.Must(t, s.command.Wait())
	if log := s.logged(); strings.Contains(log, "eyJ") || strings.Contains(log, site.AdminToken) || !strings.HasPrefix(log, `{"time"`) {
		t.Errorf("the log:\n%s", log)
	}
}

// sippStep is a scene as testdata/exchange.xml needs it.
type sippStep struct {
	lab.Request
	Extra   []string // the headers that the scenario does not write itself
	Body    lab.Part
	Status  int
	Warning string // a regular expression for the whole value, or ""
}

func TestSIPpDrawsEveryRefusal(t *testing.T) {
	sipp := siptest.Program(t, "sipp")
	scenario := template.Must(template.ParseFiles("testdata/exchange.xml"))
	nodetest.EachNetwork(t, func(t *testing.T, network transport.Network) {
		site := nodetest.NewSite(t)
		target := startServer(t, site).endpoints[network].Addr.String()
		play := func(scene lab.Scene) ([]byte, error) {
			step := sippStep{Request: scene.Request, Body: lab.Body(scene.Request.Parts...), Status: scene.Status}
			step.Extra = scene.Request.Without("Via").Without("From").Without("To").Without("Call-ID").Without("CSeq").Headers
			step.Body.Content = strings.TrimSpace(strings.ReplaceAll(step.Body.Content, "\r\n", "\n"))
			if row, ok := tables.MCPTT.Text(tables.Warning(scene.Warning)); ok {
				step.Warning = fmt.Sprintf(`^ *399 mcx.lab.example &quot;%d %s&quot;`, row.Code, strings.Replace(row.Text, "<detailed reason>", ".+", 1))
			}
			var text bytes.Buffer
			nodetest.Must(t, scenario.Execute(&text, step))
			file := filepath.Join(t.TempDir(), "scenario.xml")
			nodetest.Must(t, os.WriteFile(file, text.Bytes(), 0o600))

			ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
			defer cancel()
			command := exec.CommandContext(ctx, sipp, target, "-sf", file, "-t", string(network[:1])+"1", "-m", "1", "-r", "1000",
				"-i", "127.0.0.1", "-ci", "127.0.0.1", "-bind_local", "-nostdin", "-recv_timeout", "10s")
			command.Dir = filepath.Dir(file)
			return command.CombinedOutput()
		}
		for _, scene := range site.Scenes() {
			if scene.Request.Method == "REGISTER" {
				continue // SIPp would rewrite the enclosed message's line ends and length
			}
			if output, err := play(scene); err != nil {
				t.Fatalf("%s: %v\n%s", scene.Name, err, output)
			}
		}
		wrong := lab.Refusals()[0]
		wrong.Warning++
		if _, err := play(wrong); err == nil {
			t.Error("SIPp accepts a wrong warning")
		}
	})
}

func TestSignalsReloadAndDrain(t *testing.T) {
	core := nodetest.NewCore(t, transport.TCP)
	site := nodetest.NewSite(t).Behind(core.URI()).Configure("limits: {drain_timeout: 1h}")
	s := startServer(t, site)
	client := nodetest.Dial(t, s.endpoints[transport.TCP])
	for _, u := range lab.Users {
		client.Expect(lab.Authorise(u, site.Token(u)), 200, 0)
	}
	core.Route(s.endpoints[transport.TCP].Addr, lab.Originating)
	caller := core.Place(lab.Call(lab.Officer, "private", lab.Dispatcher))
	callee := core.Ringing(lab.Dispatcher)
	callee.PicksUp()
	caller.Settles(200, 0)
	signal := func(which syscall.Signal, logged string) {
		nodetest.Must(t, s.command.Process.Signal(which))
		nodetest.Eventually(t, logged+" is logged", func() bool { return strings.Contains(s.logged(), logged) })
	}

	site.Replace("documents/officer.xml", "<allow-private-call>true", "<allow-private-call>false").Replace(lab.ConfigFile, "1h}", "1s, shards: 3}")
	signal(syscall.SIGHUP, "msg=reloaded")
	nodetest.Contains(t, s.logged(), "need a restart", "limits.shards")
	client.Expect(lab.Call(lab.Officer, "private", lab.Dispatcher), 403, 107)

	signal(syscall.SIGTERM, "draining")
	caller.Takes("BYE")
	callee.Takes("BYE")
	nodetest.Must(t, s.command.Wait())
	nodetest.Dial(t, startServer(t, site).endpoints[transport.TCP]).Expect(lab.Call(lab.Trainee, "private", lab.Officer), 403, 107)
}
