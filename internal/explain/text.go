package explain

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"
	"strings"

	"github.com/tocsin-mcx/tocsin/internal/source"
	"github.com/tocsin-mcx/tocsin/parse"
)

// Piece is one message of a text.
type Piece struct {
	Data []byte
	Note string // how it has been mended
	// Faulty is set if it was not valid SIP as it stood, whatever its line ends.
	Faulty bool
}

// MaxText bounds the memory for one text.
const MaxText = 256 << 20

// ReadText returns the messages in a text. They may stand back to back as on a
// stream, or as people copy them from a log: see [mend].
func ReadText(input io.Reader) (iter.Seq[Piece], error) {
	data, err := io.ReadAll(io.LimitReader(input, MaxText+1))
	cut := errors.Is(err, io.ErrUnexpectedEOF) && len(data) > 0
	if cut {
		err = nil
	}
	if err == nil && source.Wide(data) != nil {
		data, err = source.Decode(data)
	}
	switch {
	case err != nil:
		return nil, source.Cause(err)
	case len(data) > MaxText:
		return nil, fmt.Errorf("larger than %d MiB", MaxText>>20)
	case len(bytes.Trim(data, blank)) == 0:
		return nil, errors.New("holds no message")
	}
	if data, err = undisguise(data); err != nil {
		return nil, err
	}
	return func(yield func(Piece) bool) {
		for rest := data; len(rest) > 0; {
			var piece Piece
			if piece, rest = next(rest); cut && len(rest) == 0 {
				piece.Note = strings.TrimPrefix(piece.Note+"; the file is cut off here", "; ")
			}
			if !yield(piece) {
				return
			}
		}
	}, nil
}

const noStartLine = "no line is a sound start line: if this is a dump, give the capture; if its line ends are gone, paste it again (curl needs --data-binary)"

const blank = " \t\r\n\ufeff"

// startLine finds where a message begins, as its first group. At the start of a line
// it takes more than the node would, so that a faulty message is explained and not
// skipped. After a log's own words it takes only what is sound.
var startLine = regexp.MustCompile(`(?m)^[ \t>|\x{feff}\x{a0}]*((?i:SIP/\d+\.\d+ +\d|[\w.!%*+'~\x60-]+ +[^\s:]+:[^\r\n]*? SIP/\d+\.\d+[ \t]*\r?$))|\b((?:[A-Z]+ (?:sips?|tel):\S+ SIP/2\.0|SIP/2\.0 \d{3} [^\r\n]*)[ \t]*\r?$)`)

var soundRequestLine = regexp.MustCompile(`\b[A-Z]+ (?:sips?|tel):\S+ SIP/2\.0[ \t]*\r?$`)

// findStart returns where the first start line's line begins, and the message in it.
func findStart(text []byte) (line, start int, found bool) {
	for rest := text; len(rest) > 0; {
		row, after, _ := bytes.Cut(rest, []byte("\n"))
		line, rest = len(text)-len(rest), after
		if len(row) > 1<<16 || !bytes.Contains(row, []byte("SIP/")) && !bytes.Contains(row, []byte("sip/")) {
			continue
		}
		if at := startLine.FindSubmatchIndex(row); at != nil {
			start = max(at[2], at[4])
			// A log's words can look like the start of a faulty request line.
			if sound := soundRequestLine.FindIndex(row); sound != nil && bytes.ContainsRune(row[start:max(sound[0], start)], ' ') {
				start = sound[0]
			}
			return line, line + start, true
		}
	}
	return 0, 0, false
}

// wide are the limits for cutting a text. The node's own come afterwards.
var wide = parse.Limits{MessageBytes: MaxText, HeaderFields: 1 << 16}

// next returns the first message in data, and the rest from the line on which the
// next begins.
func next(data []byte) (piece Piece, rest []byte) {
	line, start, found := findStart(data)
	if !found {
		return Piece{Data: bytes.TrimLeft(data, blank), Note: noStartLine}, nil
	}
	var m parse.Message
	if m.Scan(data[start:], wide) == nil && m.Has(parse.ContentLength) && m.Has(parse.CSeq) {
		// Its length leads to the next message, so even a binary body is safe.
		rest = data[start+len(m.Bytes()):]
		after := bytes.TrimLeft(rest, blank)
		if _, at, ok := findStart(after[:min(len(after), 4096)]); len(after) == 0 {
			return Piece{Data: m.Bytes()}, nil
		} else if ok && at == 0 {
			return Piece{Data: m.Bytes()}, rest
		}
	}
	end := nextMessage(data, start)
	return mend(data[line:end], start-line), data[end:]
}

// nextMessage returns the line on which the next message begins that is not enclosed
// in a body, or the length of the text.
func nextMessage(text []byte, from int) int {
	for {
		end := bytes.IndexByte(text[from:], '\n')
		if end < 0 {
			return len(text)
		}
		from += end + 1
		line, _, found := findStart(text[from:])
		if !found {
			return len(text)
		}
		before := text[max(from+line-400, from-1) : from+line]
		if from += line; !enclosure.Match(before) {
			return from
		}
	}
}

// enclosure matches the text before a message that is a body, or a part of one.
var enclosure = regexp.MustCompile(`(?i)(content-type|\bc) *: *message/sip[^\n]*\n([^\n]*\n){1,5}$`)
