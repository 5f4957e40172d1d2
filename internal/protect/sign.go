package protect

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"net/url"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/internal/body"
)

const (
	mcpttSigned  = "application/vnd.3gpp.mcptt-signed+xml"
	mcdataSigned = "application/vnd.3gpp.mcdata-signed+xml"

	signedNamespace = "urn:3gpp:ns:mcpttSignedDoc:1.0"
	dsigNamespace   = "http://www.w3.org/2000/09/xmldsig#"
	hmacSHA256ID    = "http://www.w3.org/2001/04/xmldsig-more#hmac-sha256"
	sha256ID        = encNamespace + "sha256"
)

// sign appends the signature part, unless there is no XML to sign.
func (key *derivedKey) sign(parts body.Parts) body.Parts {
	var signatures []byte
	for i := range parts {
		p := &parts[i]
		if !p.IsXML() {
			continue
		}
		// An ID that two parts have cannot be referred to.
		if id := contentID(p); id == "" || len(partsWithID(parts, id)) > 1 {
			setContentID(p, strings.ToLower(rand.Text())+"@mc.invalid")
		}
		signatures = append(signatures, key.signature(p)...)
	}
	if signatures == nil {
		return parts
	}
	mediaType := mcpttSigned
	if parts.Find(mcdataInfo) != nil {
		mediaType = mcdataSigned
	}
	return append(parts, body.Part{Type: mediaType, Content: slices.Concat(
		[]byte(`<?xml version="1.0" encoding="UTF-8"?><signatures xmlns="`+signedNamespace+`">`), signatures, []byte(`</signatures>`))})
}

// signature writes SignedInfo in Canonical XML 1.0 as it stands, with the one
// namespace that is in scope, so these bytes are the ones that the MAC covers.
func (key *derivedKey) signature(p *body.Part) string {
	digest := sha256.Sum256(p.Content)
	// Of the characters that XML escapes, PathEscape leaves only the ampersand.
	uri := "cid:" + strings.ReplaceAll(url.PathEscape(contentID(p)), "&", "%26")
	signedInfo := `<SignedInfo xmlns="` + dsigNamespace + `">` +
		`<CanonicalizationMethod Algorithm="` + c14n10 + `"></CanonicalizationMethod>` +
		`<SignatureMethod Algorithm="` + hmacSHA256ID + `"></SignatureMethod>` +
		`<Reference URI="` + uri + `"><DigestMethod Algorithm="` + sha256ID + `"></DigestMethod>` +
		`<DigestValue>` + base64.StdEncoding.EncodeToString(digest[:]) + `</DigestValue></Reference></SignedInfo>`
	return `<Signature xmlns="` + dsigNamespace + `">` + signedInfo +
		`<SignatureValue>` + base64.StdEncoding.EncodeToString(key.mac([]byte(signedInfo))) + `</SignatureValue>` +
		`<KeyInfo><KeyName>` + key.name + `</KeyName></KeyInfo></Signature>`
}

// contentID returns the Content-ID without its angle brackets (RFC 2392).
func contentID(p *body.Part) string {
	return strings.TrimSuffix(strings.TrimPrefix(p.Header("Content-ID"), "<"), ">")
}

func setContentID(p *body.Part, id string) {
	others := slices.DeleteFunc(slices.Clone(p.Headers), func(line string) bool {
		name, _, _ := strings.Cut(line, ":")
		return strings.EqualFold(strings.TrimSpace(name), "Content-ID")
	})
	p.Headers = slices.Concat(others, []string{"Content-ID: <" + id + ">"})
}

func partsWithID(parts body.Parts, id string) (indexes []int) {
	for i := range parts {
		if id != "" && contentID(&parts[i]) == id {
			indexes = append(indexes, i)
		}
	}
	return indexes
}
