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
	switch {
	case err != nil:
		return nil, source.Cause(err)
	case len(data) > maxRawInput:
		return nil, fmt.Errorf("larger than %d MiB", maxRawInput>>20)
	case len(bytes.TrimSpace(data)) == 0:
		return nil, errors.New("holds no message")
	}
	return func(yield func(Result) bool) {
		for count, rest := 1, data; len(rest) > 0; count++ {
			var result Result
			result, rest = e.next(rest)
			if result.Source = name; count > 1 {
				result.Source = fmt.Sprintf("%s#%d", name, count)
			}
			if !yield(result) {
				return
			}
		}
	}, nil
}

// startLine finds where a message begins. It takes more than the node would, so
// that a faulty message is explained and not skipped.
var startLine = regexp.MustCompile(`(?im)^\x{feff}?(SIP/\d+\.\d+ +\d|[^\s:]+ +\S+ +SIP/\d+\.\d+[ \t]*\r?$)`)

// next explains the first message in data, and returns the rest from the start of
// the message after it.
func (e *Explainer) next(data []byte) (result Result, rest []byte) {
	data = bytes.TrimLeft(data, " \t\r\n\ufeff")
	var m parse.Message
	limits := e.state.Limits.Limits
	scanErr := m.Scan(data, limits)
	head, end := len(m.Bytes())-len(m.Body()), len(m.Bytes())
	if after := bytes.TrimLeft(data[end:], " \t\r\n"); scanErr == nil && m.Has(parse.ContentLength) && (len(after) == 0 || beginsMessage(after)) {
		return e.Explain(&m, nil, time.Now()), after
	}

	// The length does not lead to the next message, so the text has been saved or
	// edited. The message ends where the next begins.
	end = nextMessage(data, head)
	text, note := data[:end], ""
	if scanErr == nil || errors.Is(scanErr, parse.ErrShortBody) {
		text, note = mend(text, head, m.First(parse.ContentLength))
	}
	result = e.Explain(&m, m.Scan(text, limits), time.Now())
	result.Note = note
	return result, data[end:]
}

func beginsMessage(data []byte) bool {
	found := startLine.FindIndex(data[:min(len(data), 4096)])
	return found != nil && found[0] == 0
}

// nextMessage returns where the first message from an offset on begins that is
// not enclosed in a body, or the length of the text.
func nextMessage(text []byte, from int) int {
	for {
		found := startLine.FindIndex(text[from:])
		if found == nil {
			return len(text)
		}
		before := bytes.ToLower(text[max(from+found[0]-200, 0) : from+found[0]])
		if !bytes.Contains(before, []byte("message/sip")) {
			return from + found[0]
		}
		from += found[1]
	}
}

// mend gives a message back the CRLFs that saving it has cost, if that makes its
// length right. Otherwise it only says how the length is off.
func mend(text []byte, head int, contentLength []byte) (mended []byte, note string) {
	declared, given := parse.Uint32(contentLength)
	if !given {
		return text, ""
	}
	if !bytes.Contains(text, []byte("\r")) {
		restored := bytes.ReplaceAll(text[head:], []byte("\n"), []byte("\r\n"))
		if len(restored) >= int(declared) && len(bytes.TrimSpace(restored[declared:])) == 0 {
			return append(bytes.Clone(text[:head]), restored...), "the file has LF line ends, and was read with CRLF"
		}
	}
	return text, fmt.Sprintf("Content-Length is %d, but %d bytes follow the headers", declared, len(text)-head)
}
