// Package redistest runs real Redis servers on loopback for tests.
package redistest

import (
	"context"
	"crypto/tls"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/tocsin-mcx/tocsin/internal/siptest"
)

const (
	patience = 20 * time.Second
	snapshot = "dump.rdb"
)

// Server is one redis-server, which ends with the test. It saves nothing unless
// told to. Its methods are for the test's own goroutine.
type Server struct {
	t       testing.TB
	program string
	dir     string
	addr    string
	args    []string
	tls     *tls.Config

	process *os.Process
	exited  chan struct{}
}

// Start runs a server on a free port, with further arguments for redis-server.
func Start(t testing.TB, args ...string) *Server {
	t.Helper()
	return start(t, nil, func(port string) []string { return append([]string{"--port", port}, args...) })
}

func start(t testing.TB, config *tls.Config, args func(port string) []string) *Server {
	t.Helper()
	s := &Server{t: t, program: siptest.Program(t, "redis-server"), dir: t.TempDir(), tls: config}
	t.Cleanup(s.Kill)
	// Another process may take a port between its choice and its use.
	for range 3 {
		port := freePort(t)
		s.addr, s.args = net.JoinHostPort("127.0.0.1", port), args(port)
		if s.launch() {
			return s
		}
	}
	s.giveUp()
	return nil
}

func freePort(t testing.TB) string {
	l, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	_, port, _ := net.SplitHostPort(l.Addr().String())
	return port
}

// launch reports whether the server has come up. It has opened its ports by the
// time it writes its process id.
func (s *Server) launch() bool {
	pidFile := filepath.Join(s.dir, "pid")
	s.remove(pidFile)
	cmd := exec.CommandContext(context.Background(), s.program, append([]string{
		"--bind", "127.0.0.1", "--dir", s.dir, "--save", "", "--dbfilename", snapshot,
		"--logfile", "log", "--pidfile", pidFile,
	}, s.args...)...)
	if err := cmd.Start(); err != nil {
		s.t.Fatal(err)
	}
	exited := make(chan struct{})
	s.process, s.exited = cmd.Process, exited
	go func() {
		_ = cmd.Wait() // being killed is its normal end
		close(exited)
	}()
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); {
		select {
		case <-exited:
			return false
		case <-time.After(5 * time.Millisecond):
		}
		if _, err := os.Stat(pidFile); err != nil {
			continue
		}
		if _, err := s.do("PING"); err == nil || redis.IsAuthError(err) {
			return true
		}
	}
	s.Kill()
	return false
}

func (s *Server) giveUp() {
	log, _ := os.ReadFile(filepath.Join(s.dir, "log"))
	s.t.Fatalf("redis-server did not start:\n%s", log)
}

func (s *Server) remove(path string) {
	if err := os.RemoveAll(path); err != nil {
		s.t.Fatal(err)
	}
}

// Addr returns the server's host and port.
func (s *Server) Addr() string { return s.addr }

// URL returns the server's location as a store.
func (s *Server) URL() string {
	if s.tls != nil {
		return "rediss://" + s.addr
	}
	return "redis://" + s.addr
}

// Kill ends the server as a crash would.
func (s *Server) Kill() {
	if s.process != nil {
		_ = s.process.Kill() // it may have ended already
		<-s.exited
		s.process = nil
	}
}

// Restart kills the server if it runs, and starts it empty on the same port.
func (s *Server) Restart() {
	s.Kill()
	s.remove(filepath.Join(s.dir, snapshot))
	s.RestartFromSnapshot()
}

// Snapshot saves the present data for [Server.RestartFromSnapshot].
func (s *Server) Snapshot() { s.Do("SAVE") }

// RestartFromSnapshot is like [Server.Restart], but keeps the last snapshot.
func (s *Server) RestartFromSnapshot() {
	s.Kill()
	if !s.launch() {
		s.giveUp()
	}
}

// Do runs a command that must succeed, and returns its reply.
func (s *Server) Do(command ...any) *redis.Cmd {
	s.t.Helper()
	reply, err := s.do(command...)
	if err != nil {
		s.t.Fatalf("%v: %v", command, err)
	}
	return reply
}

func (s *Server) do(command ...any) (*redis.Cmd, error) {
	client := redis.NewClient(&redis.Options{Addr: s.addr, TLSConfig: s.tls, Protocol: 2, MaxRetries: -1, ReadTimeout: patience})
	defer client.Close()
	reply := client.Do(context.Background(), command...)
	return reply, reply.Err()
}
