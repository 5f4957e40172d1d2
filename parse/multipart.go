package parse

import "bytes"

// Body is an index of the parts of a message body (RFC 2046 5.1, RFC 5621), with
// nested multiparts flattened. A body that is not multipart is one part. The
// zero value is ready to scan.
type Body struct {
	parts   []Part
	scratch []byte // unquoted boundaries and decoded contents
	limits  Limits
	count   int
	// damage is the fault of a part that could not be identified. It matters
	// only to a caller that misses a part.
	damage error
}

// Part is one body part that is not a multipart itself.
type Part struct {
	Type    MediaType // empty if the part names none
	ID      []byte    // the value of Content-ID
	Header  []byte    // the part's header lines; empty if the body is not multipart
	Content []byte    // as it was sent, to the byte: see [Body.Decode]

	transfer     []byte // the value of Content-Transfer-Encoding
	twoTransfers bool   // that field has more than one reading
}

// Scan indexes the body of m.
func (b *Body) Scan(m *Message, limits Limits) error {
	contentType, typeErr := required(m, ContentType)
	_, transferErr := m.Single(ContentTransferEncoding)
	part := Part{Content: m.Body(), ID: m.First(ContentID), transfer: m.First(ContentTransferEncoding), twoTransfers: transferErr != nil}
	if err := b.scan(contentType, &part, limits); err != nil {
		return firstError(typeErr, err)
	}
	return nil
}

// ScanContent indexes a body that stands in no message.
func (b *Body) ScanContent(contentType, content []byte, limits Limits) error {
	return b.scan(contentType, &Part{Content: content}, limits)
}

func (b *Body) scan(contentType []byte, whole *Part, limits Limits) error {
	b.parts, b.scratch, b.count, b.damage = b.parts[:0], b.scratch[:0], 0, nil
	b.limits = Limits{
		BodyParts:   orDefault(limits.BodyParts, defaultBodyParts),
		BodyNesting: orDefault(limits.BodyNesting, defaultBodyNesting),
	}
	if skip(whole.Content, 0, space) == len(whole.Content) {
		return nil
	}
	if err := whole.Type.Scan(contentType); err != nil {
		return err
	}
	if whole.Type.IsMultipart() {
		return b.scanMultipart(whole.Type.Params, whole.Content, 1)
	}
	b.parts = append(b.parts, *whole)
	return nil
}

// Parts returns the parts in order. The slice is valid until the next Scan.
func (b *Body) Parts() []Part { return b.parts }

// Find returns the decoded content of the part that has one of the media types,
// named in lower case. Two such parts must have the same content.
func (b *Body) Find(mediaTypes ...string) (content []byte, found bool, err error) {
	for i := range b.parts {
		for _, name := range mediaTypes {
			if !b.parts[i].Type.Is(name) {
				continue
			}
			decoded, err := b.Decode(&b.parts[i])
			if err != nil {
				return nil, false, err
			}
			if found && !bytes.Equal(trim(content), trim(decoded)) {
				return nil, false, errTwoParts
			}
			content, found = decoded, true
		}
	}
	if !found {
		return nil, false, b.damage
	}
	return content, true, nil
}

func (b *Body) scanMultipart(params Params, content []byte, depth int) error {
	if depth > b.limits.BodyNesting {
		return errNesting
	}
	delimiter := b.delimiter(params)
	if delimiter == nil {
		return errBoundary
	}
	content = content[skip(content, 0, space):]
	_, from, last := nextDelimiter(content, 0, delimiter)
	if from < 0 {
		return errBoundary
	}
	for !last {
		var end, next int
		if end, next, last = nextDelimiter(content, from, delimiter); next < 0 {
			return errMultipart
		}
		if err := b.scanPart(content[from:end], depth); err != nil {
			return err
		}
		from = next
	}
	return nil
}

// delimiter returns "--" and the boundary, or nil if there is not exactly one.
func (b *Body) delimiter(params Params) []byte {
	var delimiter []byte
	for name, value := range params.All() {
		if !EqualFold(name, "boundary") {
			continue
		}
		from := len(b.scratch)
		b.scratch = AppendUnquoted(append(b.scratch, "--"...), value)
		if len(b.scratch) == from+2 || delimiter != nil && !bytes.Equal(delimiter, b.scratch[from:]) {
			return nil
		}
		delimiter = b.scratch[from:]
	}
	return delimiter
}

// nextDelimiter finds the first delimiter line from pos on, which is the start
// of a line. It returns where the part before it ends and where the next one
// begins, or -1 for the latter. The line end before a delimiter belongs to it.
func nextDelimiter(content []byte, pos int, delimiter []byte) (end, next int, last bool) {
	for line := pos; line >= 0; line = nextDashes(content, line) {
		if !bytes.HasPrefix(content[line:], delimiter) {
			continue
		}
		end = line
		i := line + len(delimiter)
		if last = hasPrefix(content[i:], "--"); last {
			i += 2
		}
		for at(content, i, ' ') || at(content, i, '\t') || at(content, i, '\r') {
			i++
		}
		if atEnd := last && i == len(content); !atEnd && !at(content, i, '\n') {
			continue
		}
		if end > pos {
			if end--; end > pos && content[end-1] == '\r' {
				end--
			}
		}
		return end, min(i+1, len(content)), last
	}
	return 0, -1, false
}

// lineOfDashes is made once: where profile-guided optimisation inlines bytes.Index,
// its arguments escape, and a conversion at the call would allocate.
var lineOfDashes = []byte("\n--")

// nextDashes returns the start of the first line after pos that begins with
// "--", or -1.
func nextDashes(content []byte, pos int) int {
	pos = skipToDashes(content, pos)
	if hasPrefix(content[pos:], "\n--") {
		return pos + 1
	}
	if n := bytes.Index(content[pos:], lineOfDashes); n >= 0 {
		return pos + n + 1
	}
	return -1
}

func (b *Body) scanPart(text []byte, depth int) error {
	if b.count++; b.count > b.limits.BodyParts {
		return errParts
	}
	b.parts = append(b.parts, Part{})
	last := len(b.parts) - 1
	if part := &b.parts[last]; !part.scanUsualHeader(text) && !part.scanHeader(text) {
		b.damage, part.Type = errPartType, MediaType{}
	}
	if !b.parts[last].Type.IsMultipart() {
		return nil
	}
	whole := b.parts[last]
	b.parts = b.parts[:last]
	err := b.scanMultipart(whole.Type.Params, whole.Content, depth+1)
	if err != errBoundary && err != errMultipart {
		return err
	}
	b.parts, b.damage = append(b.parts[:last], whole), err
	return nil
}

// scanUsualHeader is a short cut for a part that has a bare Content-Type and no other
// field. If it reports false, ask scanHeader.
func (p *Part) scanUsualHeader(text []byte) bool {
	const name = "Content-Type: "
	if !hasPrefix(text, name) {
		return false
	}
	slash := skipLong(text, len(name), token)
	end := skipLong(text, min(slash+1, len(text)), token)
	if slash == len(name) || !at(text, slash, '/') || end == slash+1 || !hasPrefix(text[end:], "\r\n\r\n") {
		return false
	}
	p.Type.Type, p.Type.Subtype, p.Header, p.Content = text[len(name):slash], text[slash+1:end], text[:end+2], text[end+4:]
	return true
}

// scanHeader splits text at its blank line, and reports whether the part's type
// has one reading. A Content-Length is ignored: only the delimiter ends a part.
func (p *Part) scanHeader(text []byte) bool {
	var contentType []byte
	agreed := true
	p.Header = text
	for pos := 0; pos < len(text); {
		start := pos
		var end int
		if end, pos = endOfLine(text, pos); end == start {
			p.Header, p.Content = text[:start], text[pos:]
			break
		}
		for at(text, pos, ' ') || at(text, pos, '\t') {
			end, pos = endOfLine(text, pos)
		}
		h, colon := splitField(text, start, end)
		if h == Other {
			continue
		}
		switch value := trim(text[colon+1 : end]); h {
		case ContentType:
			agreed = agreed && (contentType == nil || bytes.Equal(contentType, value))
			contentType = value
		case ContentID:
			p.ID = value
		case ContentTransferEncoding:
			p.twoTransfers = p.twoTransfers || p.transfer != nil && !bytes.EqualFold(p.transfer, value)
			p.transfer = value
		}
	}
	return contentType == nil || agreed && p.Type.Scan(contentType) == nil
}
