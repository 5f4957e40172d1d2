//go:build !purego

package parse

import (
	"bytes"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"unsafe"
)

// compareScans holds the AVX2 short cut to the result of the plain Go path.
func compareScans(t *testing.T, data []byte, limits Limits) {
	t.Helper()
	if !hasAVX2 {
		t.Skip("the processor lacks AVX2")
	}
	var fast, plain Message
	fastErr := fast.Scan(data, limits)
	hasAVX2 = false
	plainErr := plain.Scan(data, limits)
	hasAVX2 = true
	if fastErr != plainErr || !reflect.DeepEqual(fast, plain) {
		t.Fatalf("%q:\n AVX2 %v %+v\nplain %v %+v", data, fastErr, fast.fields, plainErr, plain.fields)
	}
}

func TestAVX2AgreesWithPlainGo(t *testing.T) {
	if size := unsafe.Sizeof(field{}); size != 16 {
		t.Fatalf("a field has %d bytes, and the assembly assumes 16", size)
	}
	random := rand.New(rand.NewPCG(1, 2))
	noise := []string{"\r\n", "\n", "\r", ":", " ", "\t", "\x00", "\xff", "x", "a value of some thirty-two bytes."}
	for range 20_000 {
		buf := []byte("ACK sip:a SIP/2.0\r\n")
		for range random.IntN(50) {
			h := Header(random.IntN(int(headerCount)))
			for _, piece := range []string{[]string{headerNames[h], compactForms[h] + "L"}[random.IntN(2)], ":", " 0", "\r\n"} {
				if random.IntN(25) == 0 {
					buf = append(buf, noise[random.IntN(len(noise))]...)
				}
				buf = append(buf, piece...)
			}
		}
		compareScans(t, buf[:len(buf)-random.IntN(min(len(buf), 200))], Limits{HeaderFields: 1 + random.IntN(60)})
	}
}

func TestDashesAreFoundAtEveryOffset(t *testing.T) {
	for size := range 100 {
		for offset := range size + 1 {
			content := bytes.Repeat([]byte("\n-x--"), 20)[:size]
			copy(content[offset:], "\n--")
			want := bytes.Index(content, []byte("\n--"))
			if want >= 0 {
				want++
			}
			if got := nextDashes(content, 0); got != want {
				t.Fatalf("%q: %d, want %d", content, got, want)
			}
		}
	}
}

func compareSkips(t *testing.T, s []byte, from int) {
	for n := range classCount {
		got, had := skipLong(s, from, 1<<n), hasAVX2
		hasAVX2 = false
		without := skipLong(s, from, 1<<n)
		if hasAVX2 = had; got != without || got != skip(s, from, 1<<n) {
			t.Fatalf("class %d in %q from %d: %d, and %d without AVX2", n, s, from, got, without)
		}
	}
}

func TestEveryByteEndsTheSameRuns(t *testing.T) {
	for c := range 256 {
		for _, offset := range []int{0, 15, 16, 31, 32, 70, 99} {
			for _, filler := range []string{"0", "a", " "} {
				s := bytes.Repeat([]byte(filler), 100)
				s[offset] = byte(c)
				compareSkips(t, s, 0)
				compareSkips(t, s[:offset], 1)
			}
		}
	}
}

func FuzzAVX2(f *testing.F) {
	f.Add([]byte("ACK sip:a SIP/2.0\r\nVia: a\r\nTo: b\rc\r\n d\nContent-Length: 4\r\n\r\nbody"), uint8(3))
	f.Fuzz(func(t *testing.T, text []byte, hidden uint8) {
		padded := make([]byte, len(text)+lookahead)
		copy(padded, text)
		compareScans(t, padded[:max(len(text)-int(hidden), 0)], Limits{})
		compareSkips(t, padded[:len(text)], int(hidden))
		compareSkips(t, slices.Clip(text), int(hidden))
	})
}
