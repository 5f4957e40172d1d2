package explain

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/parse"
)

// mend makes a message of text that has been saved, pasted or edited. The message
// begins at start, after whatever its first line has before it.
func mend(text []byte, start int) Piece {
	var notes []string
	lines := strings.Split(string(text), "\n")
	margin := lines[0][:start]
	if lines[0] = lines[0][start:]; len(lines) > 1 && unindent(lines[1:], margin) {
		notes = append(notes, "the margin was removed")
	}
	crlf := strings.HasSuffix(lines[0], "\r")
	// A terminal pads every line that is copied from it.
	padded := len(lines) > 1 && padding.MatchString(lines[0]) && padding.MatchString(lines[1])
	for i := range lines {
		if lines[i] = strings.TrimSuffix(lines[i], "\r"); padded {
			lines[i] = strings.TrimRight(lines[i], " \t")
		}
	}
	if padded {
		notes = append(notes, "spaces at the line ends were removed")
	}
	if !crlf {
		notes = append(notes, "the line ends were read as CRLF")
	}
	end := slices.IndexFunc(lines, func(line string) bool { return strings.TrimSpace(line) == "" })
	if end < 0 {
		end, lines = len(lines), append(lines, "")
	}
	head, rest := lines[:end], lines[end+1:]
	if notes != nil {
		head[0] = strings.TrimSpace(head[0])
	}

	var m parse.Message
	whole := func(body string) []byte { return []byte(strings.Join(head, "\r\n") + "\r\n\r\n" + body) }
	_ = m.Scan(whole(""), wide)
	length, _ := m.Single(parse.ContentLength)
	declared, given := parse.Uint32(length)
	body := strings.Join(bodyLines(rest, m.First(parse.ContentType)), "\r\n")
	for _, all := range []string{strings.Join(rest, "\r\n") + "\r\n", strings.Join(rest, "\n") + "\n"} {
		if given && fits(all, int(declared), body) {
			return Piece{Data: whole(all[:declared]), Note: strings.Join(notes, "; ")}
		}
	}
	if body != "" {
		body += "\r\n"
	}
	for i, line := range head {
		if given && lengthField.MatchString(line) {
			head[i] = fmt.Sprint("Content-Length: ", len(body))
		}
	}
	if given && body == "" {
		notes = append(notes, fmt.Sprintf("Content-Length is %d, but the text lacks the body: an answer that depends on the body is wrong", declared))
	} else if given {
		notes = append(notes, fmt.Sprintf("Content-Length is %d, but the body has %d bytes: it was judged with the right length", declared, len(body)))
	}
	return Piece{Data: whole(body), Note: strings.Join(notes, "; "), Faulty: given}
}

var padding = regexp.MustCompile(`[ \t]\r?$`)

var lengthField = regexp.MustCompile(`(?i)^(content-length|l)[ \t]*:`)

// fits reports whether a length takes in all of the body, and of what follows it no
// more than white space.
func fits(all string, length int, body string) bool {
	bare := strings.NewReplacer("\r", "").Replace
	return length <= len(all) && strings.TrimSpace(bare(all[:length])) == strings.TrimSpace(bare(body))
}

var sdpLine = regexp.MustCompile(`^\s*[a-z]=`)

// bodyLines leaves out what a log has after a body, as far as the body's type shows
// where that ends.
func bodyLines(lines []string, contentType []byte) []string {
	var media parse.MediaType
	_ = media.Scan(contentType)
	isLast := func(line string) bool { return strings.TrimSpace(line) != "" }
	boundary, _ := media.Params.Get("boundary")
	closing := "--" + string(parse.AppendUnquoted(nil, boundary)) + "--"
	closes := func(line string) bool { return strings.TrimSpace(line) == closing }
	switch {
	case contentType == nil:
		return nil
	case media.IsMultipart() && slices.ContainsFunc(lines, closes):
		isLast = closes
	case media.Is("application/sdp"):
		isLast = sdpLine.MatchString
	case bytes.HasSuffix(bytes.ToLower(media.Subtype), []byte("xml")):
		isLast = func(line string) bool { return strings.HasSuffix(strings.TrimSpace(line), ">") }
	}
	for len(lines) > 0 && !isLast(lines[len(lines)-1]) {
		lines = lines[:len(lines)-1]
	}
	return lines
}

var indentation = regexp.MustCompile(`^[ \t>|\x{a0}]*`)

// unindent removes the margin from the lines after a start line, and reports whether
// they have one. The first of them is a header, so any indentation of it is margin.
// Failing that, it is what the start line has, with other digits.
func unindent(lines []string, ofStartLine string) bool {
	margin := indentation.FindString(lines[0])
	if len(ofStartLine) > len(margin) && sharedWith(ofStartLine, lines[0]) == len(ofStartLine) {
		margin = ofStartLine
	}
	for i, line := range lines {
		// A blank line may have lost the end of its margin.
		if n := sharedWith(margin, line); n == len(margin) || strings.TrimSpace(line[n:]) == "" {
			lines[i] = line[n:]
		}
	}
	return margin != ""
}

func sharedWith(margin, line string) (n int) {
	isDigit := func(c byte) bool { return c >= '0' && c <= '9' }
	for n < min(len(margin), len(line)) && (margin[n] == line[n] || isDigit(margin[n]) && isDigit(line[n])) {
		n++
	}
	return n
}
