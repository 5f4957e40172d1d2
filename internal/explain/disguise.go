package explain

import (
	"bytes"
	"errors"
	"regexp"
	"strings"
)

var (
	colour = regexp.MustCompile(`\x1b\[[0-9;]*[mK]`)
	// escapedLine is the end of a start line in a log that keeps a message on one
	// line, or shows its CRs.
	escapedLine = regexp.MustCompile(`(?:SIP/2\.0|SIP/2\.0 \d{3} [^\r\n]{0,80}?)(\\r\\n\r?\n?|#015#012|\^M\n)`)
	// ngrep shows each CR as a dot.
	dottedLines = regexp.MustCompile(`(?m)(?: SIP/2\.0|^SIP/2\.0 \d{3} .*)\.\n[\w-]+:.*\.\n`)
	// A CRLF that has been taken for two line ends.
	doubledLines = regexp.MustCompile(`(?m)(?: SIP/2\.0|^SIP/2\.0 \d{3} [^\r\n]*)(\n\n|\r\r\n|\r\n\r\n)[\w-]+:`)
	dissection   = regexp.MustCompile(`(?m)^ +(Request|Status)-Line: `)
)

var errDissection = errors.New("is Wireshark's dissection, which lacks the message's bytes: give the capture, or use Follow Stream")

// undisguise undoes what a tool has done to all of a text, as its start shows.
func undisguise(text []byte) ([]byte, error) {
	start := func() []byte { return text[:min(len(text), 1<<16)] }
	replace := func(old []byte, replacement string) ([]byte, error) {
		return bytes.ReplaceAll(text, old, []byte(replacement)), nil
	}
	if bytes.IndexByte(text, '\n') < 0 {
		text, _ = replace([]byte("\r"), "\n")
	}
	if colour.Match(start()) {
		text = colour.ReplaceAll(text, nil)
	}
	switch escaped, doubled := escapedLine.FindSubmatch(start()), doubledLines.FindSubmatch(start()); {
	case dissection.Match(start()):
		return nil, errDissection
	case escaped != nil && string(escaped[1]) == `\r\n`:
		return []byte(strings.NewReplacer(`\r`, "\r", `\n`, "\n", `\t`, "\t", `\"`, `"`, `\\`, `\`, `\u003c`, "<", `\u003e`, ">", `\u0026`, "&").Replace(string(text))), nil
	case escaped != nil:
		return replace(escaped[1], "\r\n")
	case doubled != nil:
		return replace(doubled[1], "\n")
	case dottedLines.Match(start()):
		return replace([]byte(".\n"), "\r\n")
	}
	return text, nil
}
