package capture

import (
	"bytes"
	"regexp"

	"github.com/tocsin-mcx/tocsin/parse"
)

// maxLine is how long a start line may be for its message to be found.
const maxLine = 4096

// firstLine takes more than a node would, so that a faulty message is not skipped.
var firstLine = regexp.MustCompile(`(?i)^(SIP/\d+\.\d+ +\d|[!-~]+ +[^\r\n]+ SIP/\d+\.\d+[ \t]*\r?\n)`)

func beginsMessage(data []byte) bool {
	line := data[:min(len(data), maxLine)]
	if end := bytes.IndexByte(line, '\n'); end >= 0 {
		line = line[:end+1]
	}
	return bytes.HasPrefix(line, []byte("SIP/2.0 ")) || (bytes.Contains(line, []byte("SIP/")) || bytes.Contains(line, []byte("sip/"))) && firstLine.Match(line)
}

// anyStart finds a start line wherever it is: a body need not end its last line.
var anyStart = regexp.MustCompile(`(?:(?:INVITE|ACK|BYE|CANCEL|OPTIONS|REGISTER|PRACK|SUBSCRIBE|NOTIFY|PUBLISH|INFO|REFER|MESSAGE|UPDATE|\b[A-Z]+) [a-z]+:\S+ SIP/2\.0|SIP/2\.0 \d{3} [^\r\n]*)\r?\n`)

// hunt returns the stream from its first start line on. If it has none, hunt returns
// the end that may yet become one.
func hunt(stream []byte) (rest []byte, found bool) {
	if bytes.Contains(stream, []byte("SIP/2.0")) {
		if at := anyStart.FindIndex(stream); at != nil {
			return stream[at[0]:], true
		}
	}
	stream = stream[max(len(stream)-maxLine, 0):]
	return stream[bytes.LastIndexByte(stream, '\n')+1:], false
}

// cutResponse returns the first of the responses in a datagram. On the host that
// sends them, a capture shows a run of them as one (segmentation offload).
func cutResponse(datagram []byte) (first, rest []byte) {
	var m parse.Message
	if bytes.HasPrefix(datagram, []byte("SIP/")) && m.Scan(datagram, parse.Limits{}) == nil {
		if rest := datagram[len(m.Bytes()):]; bytes.HasPrefix(rest, []byte("SIP/2.0 ")) {
			return m.Bytes(), rest
		}
	}
	return datagram, nil
}
