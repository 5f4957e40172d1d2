package rules

import (
	"bytes"
	"errors"
	"slices"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// These two stand before the first check that reads a body. A plain body passes
// them on the warning path; a protected one is slow work.
var (
	signaturesVerify = check{
		clause: "TS 24.379 6.6.3.4.2", status: 403, warning: tables.IntegrityCheckFailed, because: cannotOpen,
		passes: func(r *Request) bool { return r.open() && !errors.Is(r.opened.err, ErrSignature) },
	}
	contentDecrypts = check{
		clause: "TS 24.379 6.6.2.4", status: 403, warning: tables.CannotDecrypt, because: cannotOpen,
		passes: func(r *Request) bool { return r.opened.err == nil },
	}
)

type opened struct {
	Opened
	err error
}

var errNoKeys = errors.New("the body is encrypted, and this node has no keys")

// open puts the body in the clear, and reports false if the request is deferred.
func (r *Request) open() bool {
	if !r.learns(openedFact) {
		return true
	}
	r.opened = opened{}
	signed, encrypted := looksProtected(r.Body())
	switch {
	case !signed && !encrypted:
	case r.state.Opener == nil && signed:
		r.opened.err = ErrSignature
	case r.state.Opener == nil:
		r.opened.err = errNoKeys
	case r.blocks():
		return false
	default:
		if r.opened.Opened, r.opened.err = r.state.Opener.Open(&r.body, r.state.Limits.Limits); r.opened.err == nil {
			r.failIn("body", r.body.ScanContent(r.opened.ContentType, r.opened.Content, r.state.Limits.Limits))
		}
	}
	return true
}

// looksProtected may see encryption where there is none; the opener then finds
// nothing to do.
func looksProtected(body *parse.Body) (signed, encrypted bool) {
	for i := range body.Parts() {
		part := &body.Parts()[i]
		subtype := part.Type.Subtype
		if !isXML(part) {
			continue
		}
		signed = signed || hasSuffixFold(subtype, "-signed+xml")
		content, _ := body.Decode(part)
		encrypted = encrypted || holds(content, "EncryptedData") || holds(content, ";key-id=") ||
			bytes.IndexByte(content, 0) >= 0 && hidesEncryption(content)
	}
	return signed, encrypted
}

// holds is bytes.Contains for a mark whose first byte is rare.
func holds(content []byte, mark string) bool {
	i := bytes.IndexByte(content, mark[0])
	return i >= 0 && bytes.Contains(content[i:], []byte(mark))
}

func isXML(p *parse.Part) bool {
	return hasSuffixFold(p.Type.Subtype, "xml") || hasSuffixFold(p.Type.Subtype, "resource-lists")
}

// hidesEncryption looks for the same marks in UTF-16 of either order.
func hidesEncryption(content []byte) bool {
	return bytes.Contains(content, []byte("E\x00n\x00c\x00r\x00y\x00p\x00t\x00e\x00d\x00D")) ||
		bytes.Contains(content, []byte(";\x00k\x00e\x00y\x00-\x00i\x00d"))
}

func hasSuffixFold(s []byte, suffix string) bool {
	return len(s) >= len(suffix) && parse.EqualFold(s[len(s)-len(suffix):], suffix)
}

func cannotOpen(r *Request) string { return r.opened.err.Error() }

// Protection returns how the request's body was protected.
func (r *Request) Protection() tables.Protection {
	if r.known&openedFact == 0 {
		return tables.Protection{}
	}
	return r.opened.Protection
}

// encryptedTogether is the step of 7.3.1A that takes an element and the client
// ID as a pair: both are encrypted, or neither.
func encryptedTogether(step string, e element) check {
	return check{
		step: step, status: 403, warning: tables.CannotDecrypt,
		passes: func(r *Request) bool {
			return len(r.infoText(e)) == 0 || len(r.infoText(clientID)) == 0 ||
				slices.Contains(r.opened.Decrypted, r.nameOf(e)) == slices.Contains(r.opened.Decrypted, r.nameOf(clientID))
		},
		because: func(r *Request) string {
			return "only one of " + r.nameOf(e) + " and " + r.nameOf(clientID) + " is encrypted"
		},
	}
}
