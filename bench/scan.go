package bench

import (
	"fmt"
	"runtime"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/parse"
)

// scanResult compares the header scan with sipgo's parser, in this process.
type scanResult struct {
	ours, sipgo float64 // nanoseconds for one message
	ratio       float64
}

func (r scanResult) String() string {
	return fmt.Sprintf("Header scan: %.0f ns against %.0f ns for sipgo's parser, %.1fx", r.ours, r.sipgo, r.ratio)
}

// measureScan takes the median over many short pairs of runs. The two of a pair
// meet the same noise, so their ratio holds on a busy machine.
func measureScan(rounds int) scanResult {
	invite, parser := lab.Invite(1, 1), sip.NewParser()
	var m parse.Message
	var ours, theirs, ratios []float64
	for range 20 * rounds {
		// A collection of sipgo's garbage must not run into our time.
		runtime.GC()
		scan := timeEach(20_000, func() error { return m.Scan(invite, parse.Limits{}) })
		parsing := timeEach(2_000, func() error {
			_, err := parser.ParseSIP(invite)
			return err
		})
		ours, theirs, ratios = append(ours, scan), append(theirs, parsing), append(ratios, parsing/scan)
	}
	return scanResult{ours: median(ours), sipgo: median(theirs), ratio: median(ratios)}
}

// timeEach returns the nanoseconds that one call of f takes.
func timeEach(calls int, f func() error) float64 {
	start := time.Now()
	for range calls {
		if err := f(); err != nil {
			panic(err) // the input is built in
		}
	}
	return float64(time.Since(start)) / float64(calls)
}
