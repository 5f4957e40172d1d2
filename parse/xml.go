package parse

import "bytes"

// XML walks the elements of a document in order. It gives local names and does
// not resolve namespaces, because real clients leave them out or get them wrong.
//
// It checks the structure of the whole document, and refuses a DTD. It checks
// character data only where a caller reads it.
type XML struct {
	doc      []byte
	pos      int
	open     []span // the qualified names of the open elements
	maxDepth int
	err      error

	// The current element.
	name, attrs span
	depth       int
	empty       bool

	utf8 []byte // the document, if it came in another encoding
}

// Reset starts on a document in UTF-8, UTF-16, ISO-8859-1 or US-ASCII.
func (x *XML) Reset(doc []byte, limits Limits) {
	x.pos, x.open, x.depth, x.empty = 0, x.open[:0], 0, false
	x.name, x.attrs = span{}, span{}
	x.maxDepth = orDefault(limits.XMLDepth, defaultXMLDepth)
	x.doc, x.err = x.decode(doc)
}

// Next moves to the next start tag, at any depth. When it returns false, the
// document has ended or is faulty: see [XML.Err].
func (x *XML) Next() bool {
	for {
		switch x.step(nil) {
		case startTag:
			return true
		case endOfDocument:
			return false
		}
	}
}

// Err returns the fault that stopped the walk, if any.
func (x *XML) Err() error { return x.err }

// Name returns the local name of the current element.
func (x *XML) Name() []byte { return x.name.in(x.doc) }

// Depth returns how deep the current element lies. The root has depth 1.
func (x *XML) Depth() int { return x.depth }

type xmlEvent uint8

const (
	endOfDocument xmlEvent = iota
	startTag
	endTag
	otherMarkup
)

// step passes the character data at the current position and the markup after
// it. If text is not nil, the character data is appended to it.
func (x *XML) step(text *[]byte) xmlEvent {
	if x.err != nil {
		return endOfDocument
	}
	doc, tag := x.doc, x.pos
	if text == nil {
		tag = skip(doc, tag, space)
	}
	if !at(doc, tag, '<') {
		if tag = x.passCharacters(tag, text); tag < 0 {
			return endOfDocument
		}
	}
	x.pos = tag
	switch markup := doc[tag:]; {
	case len(markup) < 2:
		return x.fail(errXML)
	case markup[1] == '/':
		return x.scanEndTag()
	case markup[1] == '?':
		x.skipPast(len("<?"), endOfInstruction)
	case markup[1] != '!':
		return x.scanStartTag()
	case hasPrefix(markup, "<!--"):
		x.skipPast(len("<!--"), endOfComment)
	case hasPrefix(markup, "<![CDATA[") && len(x.open) > 0:
		if data := x.skipPast(len("<![CDATA["), endOfCDATA); text != nil {
			*text = appendLines(*text, data)
		}
	case hasPrefix(markup, "<!DOCTYPE"):
		return x.fail(errXMLDTD)
	default:
		return x.fail(errXML)
	}
	return otherMarkup
}

// passCharacters returns where the next markup begins, or -1 if there is none. Outside
// the root, no text is asked for, and the white space has been passed.
func (x *XML) passCharacters(from int, text *[]byte) (tag int) {
	if len(x.open) == 0 {
		if x.depth == 0 || from < len(x.doc) {
			x.fail(errXML)
		}
		return -1
	}
	if tag = skipLong(x.doc, from, plainText); at(x.doc, tag, '<') {
		if text != nil {
			*text = append(*text, x.doc[from:tag]...)
		}
		return tag
	}
	n := bytes.IndexByte(x.doc[tag:], '<')
	ok := n >= 0
	if ok && text != nil {
		*text, ok = appendCharacters(*text, x.doc[from:tag+n])
	}
	if !ok {
		x.fail(errXML)
		return -1
	}
	return tag + n
}

func (x *XML) fail(err error) xmlEvent {
	x.err = err
	return endOfDocument
}

// These are made once, like [lineOfDashes].
var endOfInstruction, endOfComment, endOfCDATA = []byte("?>"), []byte("-->"), []byte("]]>")

// skipPast passes markup with an opening of n bytes, and returns its inside.
func (x *XML) skipPast(n int, closing []byte) []byte {
	inside := x.doc[x.pos+n:]
	length := bytes.Index(inside, closing)
	if length < 0 {
		x.fail(errXML)
		return nil
	}
	x.pos += n + length + len(closing)
	return inside[:length]
}

func (x *XML) scanStartTag() xmlEvent {
	doc, from := x.doc, x.pos+1
	local, end := from, skipLong(doc, from, localChar)
	if at(doc, end, ':') {
		local, end = end+1, skipLong(doc, end, nameChar)
	}
	if secondRoot := len(x.open) == 0 && x.depth > 0; secondRoot || end == from {
		return x.fail(errXML)
	}
	if len(x.open) >= x.maxDepth {
		return x.fail(errXMLDepth)
	}
	i := end
	for i < len(doc) && is(doc[i], space) {
		name, _, next := nextAttr(doc, i)
		if name == nil {
			break
		}
		i = next
	}
	x.name, x.attrs, x.depth = spanOf(local, end), spanOf(end, i), len(x.open)+1
	i = skip(doc, i, space)
	if x.empty = at(doc, i, '/'); x.empty {
		i++
	} else {
		x.open = append(x.open, spanOf(from, end))
	}
	if !at(doc, i, '>') {
		return x.fail(errXML)
	}
	x.pos = i + 1
	return startTag
}

func (x *XML) scanEndTag() xmlEvent {
	if len(x.open) == 0 {
		return x.fail(errXML)
	}
	name, from := x.open[len(x.open)-1].in(x.doc), x.pos+len("</")
	end := skip(x.doc, from+len(name), space)
	if !at(x.doc, end, '>') || !bytes.HasPrefix(x.doc[from:], name) {
		return x.fail(errXML)
	}
	x.open, x.pos = x.open[:len(x.open)-1], end+1
	return endTag
}

// nextAttr reads the attribute at s[i:], with the white space that must precede
// it. The name is nil if no well-formed attribute stands there.
func nextAttr(s []byte, i int) (name, value []byte, end int) {
	from := skip(s, i, space)
	nameEnd := skip(s, from, nameChar)
	equals := skip(s, nameEnd, space)
	if from == i || nameEnd == from || !at(s, equals, '=') {
		return nil, nil, i
	}
	open := skip(s, equals+1, space)
	if !at(s, open, '"') && !at(s, open, '\'') {
		return nil, nil, i
	}
	n := bytes.IndexByte(s[open+1:], s[open])
	if n < 0 {
		return nil, nil, i
	}
	return s[from:nameEnd], s[open+1 : open+1+n], open + n + 2
}

func localName(name []byte) []byte { return name[bytes.IndexByte(name, ':')+1:] }
