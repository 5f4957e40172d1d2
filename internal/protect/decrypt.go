package protect

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/beevik/etree"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/internal/source"
)

const (
	encNamespace = "http://www.w3.org/2001/04/xmlenc#"
	typeContent  = encNamespace + "Content"
	typeElement  = encNamespace + "Element"
	aes128GCM    = "http://www.w3.org/2009/xmlenc11#aes128-gcm"
)

var (
	errNested    = errors.New("encryption is nested")
	encryptedTag = regexp.MustCompile(`<([^\s<>:]+:)?EncryptedData[\s/>]`)
)

// decrypt replaces the content of p if it holds anything encrypted.
func (o *opening) decrypt(p *body.Part) error {
	if !p.IsXML() {
		return nil
	}
	text, err := source.Decode(p.Content)
	if err != nil {
		text = p.Content
	}
	// Most bodies are plain and need no tree. A character reference can spell the domain.
	domain := o.keys.uriDomain()
	hasDomain := bytes.Contains(bytes.ToLower(text), []byte("@"+domain))
	if !hasDomain && !bytes.Contains(text, []byte("Encrypted")) && !bytes.Contains(text, []byte("&#")) {
		return nil
	}
	doc, err := readDocument(p.Content, o.maxDepth)
	if err != nil {
		if hasDomain || encryptedTag.Match(text) {
			return fmt.Errorf("the part is %w", err)
		}
		return nil
	}
	if !holdsEncrypted(&doc.Element, domain) {
		return nil
	}
	if err := o.decryptBelow(&doc.Element, 0); err != nil {
		return err
	}
	if !isDocument(doc) {
		return errors.New("the plaintext of a whole part is not a document")
	}
	rewrite(p, doc)
	return nil
}

// holdsEncrypted reports whether anything in e is encrypted, or claims to be.
func holdsEncrypted(e *etree.Element, domain string) bool {
	return e.Tag == "EncryptedData" || attr(e, "type") == "Encrypted" ||
		slices.ContainsFunc(e.Attr, func(a etree.Attr) bool { return !isNamespace(a) && isEncryptedURI(a.Value, domain) }) ||
		slices.ContainsFunc(e.ChildElements(), func(child *etree.Element) bool { return holdsEncrypted(child, domain) })
}

// decryptBelow decrypts the attributes and the content of e, which is at depth.
func (o *opening) decryptBelow(e *etree.Element, depth int) (err error) {
	for i, a := range e.Attr {
		if !isNamespace(a) && isEncryptedURI(a.Value, o.keys.uriDomain()) {
			if e.Attr[i].Value, err = o.decryptURI(a.Value); err != nil {
				return err
			}
		}
	}
	if attr(e, "type") == "Encrypted" {
		if e.FindElement(".//EncryptedData") == nil {
			return errors.New("an element of type Encrypted has no EncryptedData")
		}
		e.CreateAttr("type", "Normal")
	}
	for _, child := range e.ChildElements() {
		if child.Tag == "EncryptedData" {
			err = o.decryptElement(child, depth)
		} else {
			err = o.decryptBelow(child, depth+1)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// decryptElement puts the plaintext in the place of an EncryptedData, where it
// inherits the namespaces of the parent, which is at depth.
func (o *opening) decryptElement(data *etree.Element, depth int) error {
	plaintext, err := o.plaintextOf(data)
	if err != nil {
		return err
	}
	content := etree.NewElement("")
	if !bytes.ContainsRune(plaintext, '<') && isText(plaintext) && readInto(etree.NewElement(""), plaintext, 0) != nil {
		// A sender that encrypts the bare value may not have escaped it.
		content.CreateText(string(plaintext))
	} else if err := readInto(content, plaintext, o.maxDepth-depth); err != nil {
		return fmt.Errorf("the plaintext is %w", err)
	}
	if holdsEncrypted(content, o.keys.uriDomain()) {
		return errNested
	}
	parent, index := data.Parent(), data.Index()
	if attr(data, "Type") != typeElement || !slices.ContainsFunc(content.ChildElements(), isField) {
		holder := parent
		if !isField(holder) {
			holder = holder.Parent()
		}
		o.noteDecrypted(holder)
	}
	o.noteBelow(content)
	parent.RemoveChildAt(index)
	for i, token := range slices.Clone(content.Child) {
		parent.InsertChildAt(index+i, token)
	}
	return nil
}

func (o *opening) noteBelow(e *etree.Element) {
	for _, child := range e.ChildElements() {
		o.noteDecrypted(child)
		o.noteBelow(child)
	}
}

func (o *opening) noteDecrypted(e *etree.Element) {
	if e.Tag != "" && isField(e) && !slices.Contains(o.Decrypted, e.Tag) {
		o.Decrypted = append(o.Decrypted, e.Tag)
	}
}

func (o *opening) plaintextOf(data *etree.Element) ([]byte, error) {
	// Type is optional in XML Encryption.
	if t := attr(data, "Type"); t != typeContent && t != typeElement && t != "" {
		return nil, errors.New("the Type of EncryptedData is neither Content nor Element")
	}
	if err := requireAlgorithm(data, "EncryptionMethod", aes128GCM); err != nil {
		return nil, err
	}
	name, err := only(data, "KeyInfo", "KeyName")
	if err != nil {
		return nil, err
	}
	sealed, err := base64At(data, "CipherData", "CipherValue")
	if err != nil {
		return nil, err
	}
	return o.unseal(textOf(name), sealed)
}

// unseal opens IV | ciphertext | tag.
func (o *opening) unseal(keyName string, sealed []byte) ([]byte, error) {
	key, err := o.key(keyName)
	if err != nil {
		return nil, err
	}
	plaintext, err := key.aead.Open(nil, nil, sealed, nil)
	if err != nil {
		return nil, fmt.Errorf("the authentication tag is wrong for key 0x%08x", o.Mode.KeyID)
	}
	o.Mode.Encrypted = true
	return plaintext, nil
}
