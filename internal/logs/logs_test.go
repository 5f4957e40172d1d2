package logs_test

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/logs"
)

func TestFlood(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		log := slog.New(logs.Limit(slog.NewTextHandler(&out, nil)))
		for range 1000 {
			log.With("peer", 1).Warn("flood")
			log.Info("audit")
		}
		log.Error("rare")
		time.Sleep(time.Second)
		log.Warn("flood")
		for n := range 5000 {
			log.Warn(fmt.Sprint("worded by a library ", n))
		}
		for text, want := range map[string]int{"msg=flood": 21, "msg=audit": 1000, "msg=rare": 1, "msg=flood suppressed=980": 1, "library": 1042} {
			if got := strings.Count(out.String(), text); got != want {
				t.Errorf("%q is logged %d times, want %d", text, got, want)
			}
		}
	})
}
