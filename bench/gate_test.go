//go:build gate

package bench_test

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/internal/siptest"
)

// delay is planted at the start of shard.judge. With the right number of rounds, it
// adds a fifth to the instructions of a 141.
const delay = `
var planted uint64

//go:noinline
func spin() {
	for i := range uint64(%d) {
		planted ^= i
	}
}
`

// TestGate proves the gate. It needs valgrind and about a minute: go test -tags gate ./bench
func TestGate(t *testing.T) {
	siptest.Program(t, "valgrind")
	harness, tocsin := binaries(t, "-trimpath", "-pgo=../cmd/tocsin/default.pgo")
	gate := func(tocsin string) (string, error) {
		output, err := exec.CommandContext(t.Context(), harness, "gate", "--budget", "budget.json", "--tocsin", tocsin).CombinedOutput()
		return string(output), err
	}
	for run := range 10 {
		t.Run(fmt.Sprint("unchanged/", run), func(t *testing.T) {
			t.Parallel()
			if output, err := gate(tocsin); err != nil {
				t.Errorf("%v\n%s", err, output)
			} else if run == 0 {
				t.Log(output)
			}
		})
	}
	t.Run("planted", func(t *testing.T) {
		t.Parallel()
		var budget map[string]map[string]int
		text, err := os.ReadFile("budget.json")
		nodetest.Must(t, cmp.Or(err, json.Unmarshal(text, &budget)))
		path, _ := filepath.Abs("../pipeline/shard.go")
		text, err = os.ReadFile(path)
		nodetest.Must(t, err)
		const start, perRound = "	judged := ", 4
		slowed := strings.Replace(string(text), start, "	spin();"+start, 1) + fmt.Sprintf(delay, budget[runtime.GOARCH]["141 over tcp"]/5/perRound)
		dir := t.TempDir()
		overlay, source, binary := filepath.Join(dir, "overlay.json"), filepath.Join(dir, "shard.go"), filepath.Join(dir, "tocsin")
		nodetest.Must(t, errors.Join(os.WriteFile(source, []byte(slowed), 0o600), os.WriteFile(overlay, fmt.Appendf(nil, `{"Replace":{%q:%q}}`, path, source), 0o600)))
		build(t, "-trimpath", "-overlay", overlay, "-o", binary, "../cmd/tocsin")

		output, err := gate(binary)
		if err == nil || !regexp.MustCompile(`141 over tcp has become slower by (1[7-9]|2[0-3])%`).MatchString(output) {
			t.Errorf("a slow-down of a fifth: %v\n%s", err, output)
		}
	})
}
