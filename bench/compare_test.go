package bench_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/siptest"
)

// This shows that every peer starts and answers rightly. It judges no speed.
func build(t *testing.T, args ...string) {
	command := exec.CommandContext(t.Context(), "go", append([]string{"build"}, args...)...)
	command.Env = append(os.Environ(), "CGO_ENABLED=0", "GOFLAGS=")
	if output, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
}

// binaries builds the two commands, unless TOCSIN_BINARIES names a folder with them.
func binaries(t *testing.T, flags ...string) (harness, tocsin string) {
	if runtime.GOOS != "linux" {
		t.Skip("needs Linux")
	}
	dir := os.Getenv("TOCSIN_BINARIES")
	if dir == "" {
		dir = t.TempDir()
		build(t, append(flags, "-o", dir, "../cmd/...")...)
	}
	return filepath.Join(dir, "tocsin-bench"), filepath.Join(dir, "tocsin")
}

// These runs are too short to measure anything. They show that each measurement
// works, and that every response in it is right.
func TestEveryMeasurementRuns(t *testing.T) {
	siptest.Program(t, "kamailio")
	siptest.Program(t, "redis-server")
	harness, tocsin := binaries(t, "-pgo=off")
	const row = `( +[\d,]+){3} +[\d.]+x`
	for line, want := range map[string]map[string]int{
		"calls --runs 1 --calls 100 --standing 100":     {"ratio": 2},
		"gateway --runs 1 --duration 50ms --file-mib 1": {"ratio": 3},
		"groups --runs 1 --duration 100ms":              {"p99": 1},
		"compare --runs 1 --duration 100ms":             {"Kamailio" + row: 4, "sipgo" + row: 2, "I/O floor" + row: 2, "p99": 2, "Two shards": 2},
		"mixed --runs 1 --duration 200ms --users 100":   {"ratio": 2},
		"faults soak --duration 2s":                     {"all right": 1, "by quarter": 3},
		"faults failover --duration 300ms":              {"acknowledged log-ons are known": 1},
	} {
		output, err := exec.CommandContext(t.Context(), harness, append(strings.Fields(line), "--tocsin", tocsin)...).CombinedOutput()
		for pattern, count := range want {
			if got := len(regexp.MustCompile(pattern).FindAll(output, -1)); err != nil || got != count {
				t.Errorf("%s: %v; %q is there %d times, want %d:\n%s", line, err, pattern, got, count, output)
			}
		}
	}
}
