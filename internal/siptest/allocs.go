package siptest

import (
	"runtime/debug"
	"slices"
	"testing"
)

// SkipUnderRace skips a test that counts allocations when the race detector is
// on: it allocates by itself, and makes sync.Pool drop items.
func SkipUnderRace(t testing.TB) {
	t.Helper()
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("allocations cannot be counted under the race detector")
	}
}

// NoAllocations fails the test if f allocates after its first run.
func NoAllocations(t testing.TB, f func()) {
	t.Helper()
	SkipUnderRace(t)
	if n := testing.AllocsPerRun(100, f); n != 0 {
		t.Errorf("%v allocations a run, want 0", n)
	}
}
