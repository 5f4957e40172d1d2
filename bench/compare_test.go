package bench_test

import (
	"bytes"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/siptest"
)

// This shows that every peer starts and answers rightly. It judges no speed.
func TestCompareRunsEveryPeer(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("needs Linux")
	}
	siptest.Program(t, "kamailio")
	t.Setenv("CGO_ENABLED", "0")
	dir := t.TempDir()
	binary, tocsin := filepath.Join(dir, "tocsin-bench"), filepath.Join(dir, "tocsin")
	if output, err := exec.CommandContext(t.Context(), "go", "build", "-pgo=off", "-o", dir, "../cmd/...").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	output, err := exec.CommandContext(t.Context(), binary, "calls", "--tocsin", tocsin, "--runs", "1", "--calls", "100", "--standing", "100").CombinedOutput()
	if err != nil || bytes.Count(output, []byte("ratio")) != 2 {
		t.Fatalf("%v\n%s", err, output)
	}
	output, err = exec.CommandContext(t.Context(), binary, "gateway", "--tocsin", tocsin, "--runs", "1", "--duration", "50ms", "--file-mib", "1").CombinedOutput()
	if err != nil || bytes.Count(output, []byte("ratio")) != 3 {
		t.Fatalf("%v\n%s", err, output)
	}
	output, err = exec.CommandContext(t.Context(), binary, "groups", "--tocsin", tocsin, "--runs", "1", "--duration", "100ms").CombinedOutput()
	if err != nil || !bytes.Contains(output, []byte("p99")) {
		t.Fatalf("%v\n%s", err, output)
	}
	output, err = exec.CommandContext(t.Context(), binary, "compare", "--tocsin", tocsin, "--runs", "1", "--duration", "100ms").CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	for server, rows := range map[string]int{"Kamailio": 4, "sipgo": 2, "I/O floor": 2} {
		if got := regexp.MustCompile(server+`( +[\d,]+){3} +[\d.]+x`).FindAll(output, -1); len(got) != rows {
			t.Errorf("%d rows for %s, want %d:\n%s", len(got), server, rows, output)
		}
	}
	if exec.CommandContext(t.Context(), binary, "gate", "--min-scan-ratio", "100000").Run() == nil {
		t.Error("the gate passes a ratio that nothing can reach")
	}
}
