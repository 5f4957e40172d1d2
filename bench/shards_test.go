package bench

import (
	"fmt"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/load"
)

// BenchmarkStream is the warning path without the kernel. An operation is a thousand
// refusals, so its microseconds are the nanoseconds of one.
func BenchmarkStream(b *testing.B) {
	state, err := labState(defaultUsers)
	if err != nil {
		b.Fatal(err)
	}
	for _, work := range []load.Work{load.Unknown(), load.NotListed(defaultUsers)} {
		for _, shards := range []int{1, 2} {
			b.Run(fmt.Sprintf("%d/shards=%d", work.Warning, shards), func(b *testing.B) {
				if _, err := replayRate(state, shards, work, b.N); err != nil {
					b.Fatal(err)
				}
			})
		}
	}
}
