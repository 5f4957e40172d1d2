package store

import (
	"slices"
	"strconv"
	"testing"
	"time"
)

func TestTombstonesAreBounded(t *testing.T) {
	var deleted tombstones
	for i := range 3 * tombstoneCount {
		deleted.note(Record{Key: strconv.Itoa(i), Stamp: 1})
	}
	for hours, want := range []int{2 * tombstoneCount, tombstoneCount, 0} {
		deleted.age(time.Now().Add(time.Duration(hours) * (tombstoneAge + time.Minute)))
		if got := len(slices.Collect(deleted.all())); got != want {
			t.Errorf("%d tombstones after %d hours, want %d", got, hours, want)
		}
	}
}
