package parse

import (
	"math/rand/v2"
	"testing"
)

// compareLineFinders holds findLines to the contract of findLinesPortable.
func compareLineFinders(t *testing.T, buf []byte) {
	t.Helper()
	var got, want [lineBatch]line
	for pos := 0; pos < len(buf); {
		n, stray := findLines(buf, pos, &got)
		if n == 0 {
			t.Fatalf("%q: no line at %d", buf, pos)
		}
		for _, l := range got[:n] {
			end, _ := endOfLine(buf, pos)
			_, mustBeStray := findLinesPortable(buf[:min(end+1, len(buf))], pos, &want)
			length := min(want[0].end-uint32(pos), nameWindow)
			if l.end != want[0].end || min(l.colon, length) != min(want[0].colon, length) || mustBeStray && !stray {
				t.Fatalf("%q at %d: %+v and stray %v, want %+v and %v", buf, pos, l, stray, want[0], mustBeStray)
			}
			pos = int(l.end) + 1
		}
	}
}

func TestLineFindersAgree(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pieces := []string{"\r\n", "\r\n", "\n", "\r", ":", "x", "name", "a value of some length"}
	for range 5000 {
		var buf []byte
		for range random.IntN(120) {
			buf = append(buf, pieces[random.IntN(len(pieces))]...)
		}
		compareLineFinders(t, buf[:random.IntN(len(buf)+1)])
	}
}

func FuzzLineFinders(f *testing.F) {
	f.Add([]byte("Via: a\r\nTo: b\rc\r\n d\n\r\nbody"), uint8(3))
	f.Fuzz(func(t *testing.T, text []byte, spare uint8) {
		compareLineFinders(t, text[:max(len(text)-int(spare), 0)])
	})
}
