package store

import (
	"errors"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/redistest"
)

var benchValue = strings.Repeat("x", 350)

func onBothStores(b *testing.B, run func(*testing.B, opener)) {
	b.Helper()
	b.Run("folder", func(b *testing.B) { run(b, at(b.TempDir(), Options{})) })
	b.Run("redis", func(b *testing.B) { run(b, at(redistest.Start(b).URL(), Options{})) })
}

func BenchmarkCommit(b *testing.B) {
	onBothStores(b, func(b *testing.B, open opener) {
		b.Helper()
		n := open.node(b)
		var next atomic.Int64
		var committing sync.WaitGroup
		b.ResetTimer()
		for range 512 {
			committing.Go(func() {
				for i := next.Add(1); i <= int64(b.N); {
					if err := n.try(values{strconv.FormatInt(i, 10): benchValue}); err == nil {
						i = next.Add(1)
					} else if !errors.Is(err, ErrConflict) {
						b.Error(err)
						return
					}
				}
			})
		}
		committing.Wait()
	})
}

// One operation is one record: set their number with -benchtime.
func BenchmarkLoad(b *testing.B) {
	onBothStores(b, func(b *testing.B, open opener) {
		b.Helper()
		n := open.node(b)
		for i := 0; i < b.N; {
			batch := values{}
			for ; i < b.N && len(batch) < loadBatch; i++ {
				batch[strconv.Itoa(i)] = benchValue
			}
			n.put(batch)
		}
		n.stop()
		b.ResetTimer()
		open.node(b)
		b.StopTimer()
	})
}
