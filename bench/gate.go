package bench

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// The gate counts the instructions that the shipped binary executes for one refusal
// and its ACK, over real sockets. Unlike a time, that is the same on a busy machine.
const (
	// slower is the growth that fails. faster is the gain that must be recorded, lest
	// it be lost again unnoticed.
	slower, faster = 1.08, 0.88

	gateUsers    = 100
	gateRequests = 3000
	minScanRatio = 20
)

// budget has the instructions for each work, by processor architecture.
type budget map[string]map[string]int

func gateCommand() *cobra.Command {
	var tocsin, file string
	var update bool
	command := &cobra.Command{
		Use:   "gate",
		Short: "Fail if a refusal takes more instructions than it did",
		Long: "Count the instructions of a refusal with valgrind, and fail if they are 8% above those\n" +
			"on record, or if the header scan is not 20 times as fast as sipgo's parser.",
		Example: "  go run ./cmd/tocsin-bench gate\n  go run ./cmd/tocsin-bench gate --update   # after a change that is worth its cost",
		Args:    cobra.NoArgs,
		RunE: func(c *cobra.Command, _ []string) error {
			var recorded budget
			text, err := os.ReadFile(file)
			if err == nil {
				err = json.Unmarshal(text, &recorded)
			}
			if err != nil {
				return err
			}
			counts, err := countInstructions(c.Context(), tocsin)
			if err != nil {
				return err
			}
			if update {
				recorded[runtime.GOARCH] = counts
				text, _ = json.MarshalIndent(recorded, "", "\t")
				return os.WriteFile(file, append(text, '\n'), 0o644)
			}
			scan := measureScan(1)
			if fmt.Fprintln(c.OutOrStdout(), scan); scan.ratio < minScanRatio {
				err = fmt.Errorf("the header scan must be %d times as fast as sipgo's parser", minScanRatio)
			}
			return errors.Join(err, judgeCounts(counts, recorded[runtime.GOARCH], c.OutOrStdout()))
		},
	}
	command.Flags().StringVar(&tocsin, "tocsin", "", tocsinHelp)
	command.Flags().StringVar(&file, "budget", "bench/budget.json", "the `FILE` with the counts on record")
	command.Flags().BoolVar(&update, "update", false, "record the present counts")
	return command
}

func judgeCounts(counts, recorded map[string]int, out io.Writer) (err error) {
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		ratio := float64(counts[name]) / float64(recorded[name])
		fmt.Fprintf(out, "%-14s %6d instructions, %.3f of the %d on record\n", name, counts[name], ratio, recorded[name])
		switch {
		case recorded[name] == 0:
			err = errors.Join(err, fmt.Errorf("%s has no count for %s: record it with --update", name, runtime.GOARCH))
		case ratio > slower:
			err = errors.Join(err, fmt.Errorf("%s has become slower by %.0f%%", name, 100*ratio-100))
		case ratio < faster:
			err = errors.Join(err, fmt.Errorf("%s has become faster: record that with --update", name))
		}
	}
	return err
}

func countInstructions(ctx context.Context, tocsin string) (map[string]int, error) {
	a, err := newUnpinnedArena(ctx, tocsin)
	if err != nil {
		return nil, err
	}
	defer a.close()
	// Logging on is done at full speed, and the store keeps it.
	n, err := a.startTocsin(ctx, gateUsers)
	if err != nil {
		return nil, err
	}
	n.stop()
	dumps := filepath.Join(a.dir, "counts")
	// Go's preemption by signals and valgrind do not go together.
	if err := a.relaunch(ctx, n, "env", "GOMAXPROCS=1", "GODEBUG=asyncpreemptoff=1", "valgrind", "--tool=callgrind", "--fair-sched=yes",
		"--callgrind-out-file="+dumps, "--vgdb-prefix="+dumps, a.tocsin, "serve", "--config"); err != nil {
		return nil, err
	}
	counts, taken := map[string]int{}, 0
	for _, c := range []struct {
		name    string
		network transport.Network
		work    load.Work
	}{
		{"141 over udp", transport.UDP, load.Unknown()},
		{"141 over tcp", transport.TCP, load.Unknown()},
		{"144 over tcp", transport.TCP, load.NotListed(gateUsers)},
		{"mixed over tcp", transport.TCP, load.Mixed(gateUsers, 1)},
	} {
		// The first round fills the pools. 32 in flight fit a default socket buffer.
		for _, requests := range []int{gateRequests / 4, gateRequests} {
			result, err := load.Run(ctx, load.Options{Target: n.endpoint(c.network), Work: c.work, Requests: requests, Window: 32, Duration: 5 * time.Minute, Timeout: time.Minute})
			if err == nil {
				err = result.Err()
			}
			if err == nil {
				err = n.dumpCount(ctx, dumps)
			}
			if taken++; err != nil {
				return nil, n.blame(err)
			}
		}
		total, err := readCount(fmt.Sprint(dumps, ".", taken))
		if counts[c.name] = total / gateRequests; err != nil {
			return nil, err
		}
	}
	return counts, nil
}

// dumpCount has valgrind write out what it has counted since the last time. It hears
// of that only while the node runs, so the node is kept awake with white space, which
// costs next to nothing. A keep-alive would be answered, and valgrind does not survive
// the SIGPIPE of an answer that comes too late.
func (n *tocsinNode) dumpCount(ctx context.Context, prefix string) error {
	client, err := lab.Dial(n.endpoint(transport.TCP))
	if err != nil {
		return err
	}
	defer client.Close()
	done := make(chan error, 1)
	go func() {
		done <- exec.CommandContext(ctx, "vgdb", "--vgdb-prefix="+prefix, "--max-invoke-ms=0", fmt.Sprint("--pid=", n.command.Process.Pid), "dump").Run()
	}()
	for {
		select {
		case err := <-done:
			return err
		case <-time.After(20 * time.Millisecond):
			_ = client.Write([]byte(" "))
		}
	}
}

var summaryLine = regexp.MustCompile(`(?m)^summary: (\d+)`)

func readCount(dump string) (int, error) {
	text, err := os.ReadFile(dump)
	match := summaryLine.FindSubmatch(text)
	if match == nil {
		return 0, cmp.Or(err, errors.New("valgrind has counted nothing"))
	}
	return strconv.Atoi(string(match[1]))
}
