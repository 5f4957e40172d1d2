package explain

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/source"
	"github.com/tocsin-mcx/tocsin/parse"
)

// maxRawInput bounds the memory for one file of raw SIP.
const maxRawInput = 256 << 20

// Raw explains the messages in a file of raw SIP, where they stand back to back
// as on a stream. The last may end as a datagram does. After the first, each has
// its number after the name in its source.
func (e *Explainer) Raw(name string, input io.Reader) (iter.Seq[Result], error) {
	data, err := io.ReadAll(io.LimitReader(input, maxRawInput+1))
	if err == nil && source.Wide(data) != nil {
		data, err = source.Decode(data)
	}
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	switch {
	case err != nil:
		return nil, source.Cause(err)
	case len(data) > maxRawInput:
		return nil, fmt.Errorf("larger than %d MiB", maxRawInput>>20)
	case len(bytes.TrimSpace(data)) == 0:
		return nil, errors.New("holds no message")
	}
	return func(yield func(Result) bool) {
		var m parse.Message
		for count, rest := 1, data; len(rest) > 0; count++ {
			var scanErr error
			rest, scanErr = e.next(&m, rest)
			result := e.Explain(&m, scanErr, time.Now())
			if result.Source = name; count > 1 {
				result.Source = fmt.Sprintf("%s#%d", name, count)
			}
			if !yield(result) {
				return
			}
		}
	}, nil
}

var startLine = regexp.MustCompile(`^(SIP/\d+\.\d+ \d|\S+ \S+ SIP/\d+\.\d+\s)`)

// next scans one message. What follows it is another only if it begins like one;
// otherwise it is discarded, as in a datagram.
func (e *Explainer) next(m *parse.Message, data []byte) (rest []byte, scanErr error) {
	data = bytes.TrimLeft(data, " \t\r\n")
	scanErr = m.Scan(data, e.state.Limits.Limits)
	if rest = bytes.TrimLeft(data[len(m.Bytes()):], " \t\r\n"); !startLine.Match(rest) {
		return nil, scanErr
	}
	return rest, scanErr
}
