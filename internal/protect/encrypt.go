package protect

import (
	"encoding/base64"
	"errors"

	"github.com/beevik/etree"

	"github.com/tocsin-mcx/tocsin/internal/body"
)

// maxSealDepth only bounds the recursion: what a node sends has passed its limits.
const maxSealDepth = 1024

// encrypt replaces the content of p if it holds anything that is covered.
func (key *derivedKey) encrypt(p *body.Part, domain string) error {
	covered := coverageOf(p)
	if covered == nil {
		return nil
	}
	doc, err := readDocument(p.Content, maxSealDepth)
	if err != nil {
		return err
	}
	if holdsEncrypted(doc.Root(), domain) {
		return errors.New("it is encrypted already")
	}
	if key.encryptBelow(doc.Root(), covered, domain) {
		rewrite(p, doc)
	}
	return nil
}

func (key *derivedKey) encryptBelow(e *etree.Element, covered *coverage, domain string) (changed bool) {
	if covered.coversContent(e) {
		key.encryptContent(e)
		return true
	}
	for i, a := range e.Attr {
		if covered.coversAttr(e, a) {
			e.Attr[i].Value, changed = key.encryptURI(a.Value, domain), true
		}
	}
	for _, child := range e.ChildElements() {
		changed = key.encryptBelow(child, covered, domain) || changed
	}
	return changed
}

func (key *derivedKey) encryptContent(e *etree.Element) {
	sealed := key.aead.Seal(nil, nil, appendContent(nil, e), nil)
	e.Child = nil
	e.CreateAttr("type", "Encrypted")
	data := e.CreateElement("EncryptedData")
	data.CreateAttr("xmlns", encNamespace)
	data.CreateAttr("Type", typeContent)
	data.CreateElement("EncryptionMethod").CreateAttr("Algorithm", aes128GCM)
	info := data.CreateElement("KeyInfo")
	info.CreateAttr("xmlns", dsigNamespace)
	info.CreateElement("KeyName").SetText(key.name)
	data.CreateElement("CipherData").CreateElement("CipherValue").SetText(base64.StdEncoding.EncodeToString(sealed))
}
