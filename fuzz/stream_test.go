package fuzz

import (
	"errors"
	"slices"
	"testing"

	"github.com/tocsin-mcx/tocsin/parse"
)

// receive offers data to a Stream in reads of the given sizes, less one, over and
// over, and lists what comes out. With no sizes there is one read.
func receive(t *testing.T, data, sizes []byte, limits parse.Limits) (events []string) {
	var (
		stream      parse.Stream
		m, datagram parse.Message
	)
	for read, from, to := 0, 0, 0; to < len(data); read++ {
		size := len(data)
		if len(sizes) > 0 {
			size = 1 + int(sizes[read%len(sizes)])
		}
		for to = min(to+size, len(data)); ; {
			n, keepAlives := stream.Skip(data[from:to])
			from += n
			events = append(events, slices.Repeat([]string{"keep-alive"}, keepAlives)...)
			n, err := stream.Scan(&m, data[from:to], limits)
			if errors.Is(err, parse.ErrIncomplete) {
				break
			}
			if n == 0 {
				return append(events, "closed: "+err.Error())
			}
			message := describe(&m, err)
			sameList(t, "as a datagram", describe(&datagram, datagram.Scan(data[from:from+n], limits)), message)
			events = append(events, message...)
			from += n
		}
	}
	return events
}

func FuzzStream(f *testing.F) {
	seeds := messageSeeds()
	for i, seed := range seeds {
		gap := []string{"", "\r\n", "\r\n\r\n", " \n"}[i%4]
		f.Add([]byte(gap+seed+gap+seeds[(i+1)%len(seeds)]), []byte{byte(i), byte(i * 31)}, uint16(i%3*400), uint8(i%5*3))
	}
	f.Fuzz(func(t *testing.T, data, sizes []byte, messageBytes uint16, headerFields uint8) {
		data = guarded(t, data)
		limits := parse.Limits{MessageBytes: int(messageBytes), HeaderFields: int(headerFields)}
		whole := receive(t, data, nil, limits)
		sameList(t, "in pieces", receive(t, data, sizes, limits), whole)
		sameList(t, "byte by byte", receive(t, data, []byte{0}, limits), whole)
	})
}
