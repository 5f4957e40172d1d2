package protect

import (
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/beevik/etree"

	"github.com/tocsin-mcx/tocsin/internal/body"
)

// verify checks every signature among parts, and counts what they leave out.
func (o *opening) verify(parts body.Parts) error {
	signed := make([]bool, len(parts))
	for i := range parts {
		if !isSignaturePart(&parts[i]) {
			continue
		}
		signatures, err := readSignatures(parts[i].Content, o.maxDepth)
		if err != nil {
			return err
		}
		for _, signature := range signatures {
			references, err := o.verifySignature(signature)
			if err != nil {
				return err
			}
			for _, reference := range references {
				target, err := verifyReference(reference, parts)
				if err != nil {
					return err
				}
				signed[target] = true
			}
		}
	}
	for i := range parts {
		if !signed[i] && parts[i].IsXML() && !isSignaturePart(&parts[i]) {
			o.Unsigned++
		}
	}
	return nil
}

func isSignaturePart(p *body.Part) bool { return p.Is(mcpttSigned) || p.Is(mcdataSigned) }

// readSignatures looks at every level, so that no signature goes unchecked.
func readSignatures(content []byte, maxDepth int) ([]*etree.Element, error) {
	doc, err := readDocument(content, maxDepth)
	if err != nil {
		return nil, fmt.Errorf("the signature part is %w", err)
	}
	signatures := doc.FindElements("//Signature")
	if len(signatures) == 0 {
		return nil, errors.New("the signature part holds no signature")
	}
	return signatures, nil
}

// verifySignature returns the references that the MAC vouches for.
func (o *opening) verifySignature(signature *etree.Element) ([]*etree.Element, error) {
	info, err := only(signature, "SignedInfo")
	if err != nil {
		return nil, err
	}
	if err := requireAlgorithm(info, "SignatureMethod", hmacSHA256ID); err != nil {
		return nil, err
	}
	name, err := only(signature, "KeyInfo", "KeyName")
	if err != nil {
		return nil, err
	}
	key, err := o.key(textOf(name))
	if err != nil {
		return nil, err
	}
	value, err := base64At(signature, "SignatureValue")
	if err != nil {
		return nil, err
	}
	canonical, err := canonicalise(info)
	if err != nil {
		return nil, err
	}
	if !hmac.Equal(value, key.mac(canonical)) {
		return nil, fmt.Errorf("SignatureValue is wrong for key 0x%08x", o.Mode.KeyID)
	}
	references := info.SelectElements("Reference")
	if len(references) == 0 {
		return nil, errors.New("a signature has no Reference")
	}
	o.Mode.Signed = true
	return references, nil
}

// verifyReference returns the index of the part whose digest the reference holds.
func verifyReference(reference *etree.Element, parts body.Parts) (int, error) {
	// The digest is always of the bytes as sent. A canonicalisation may be named,
	// and then verifies only if the part was sent in that form.
	for _, transform := range reference.FindElements("./Transforms/*") {
		if _, known := canonicalForms[attr(transform, "Algorithm")]; !known {
			return 0, errors.New("a Transform is not supported")
		}
	}
	if err := requireAlgorithm(reference, "DigestMethod", sha256ID); err != nil {
		return 0, err
	}
	want, err := base64At(reference, "DigestValue")
	if err != nil {
		return 0, err
	}
	target, err := resolve(attr(reference, "URI"), parts)
	if err != nil {
		return 0, err
	}
	if digest := sha256.Sum256(parts[target].Content); !hmac.Equal(want, digest[:]) {
		return 0, fmt.Errorf("the digest of body part %d is wrong", target+1)
	}
	return target, nil
}

func resolve(uri string, parts body.Parts) (int, error) {
	scheme, id, _ := strings.Cut(uri, ":")
	if !strings.EqualFold(scheme, "cid") {
		return 0, errors.New("a Reference is not a cid: URI")
	}
	var found []int
	if decoded, err := url.PathUnescape(id); err == nil {
		found = partsWithID(parts, decoded)
	}
	if found == nil {
		// Not every sender escapes the percent signs of a Content-ID.
		found = partsWithID(parts, id)
	}
	if len(found) != 1 {
		return 0, fmt.Errorf("a Reference names %d body parts, not one", len(found))
	}
	return found[0], nil
}
