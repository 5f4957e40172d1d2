package protect

import (
	"bytes"
	"encoding/base64"
	"errors"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/parse"
)

func encryptedData(keyName, value string) string {
	return `<e:EncryptedData xmlns:e="` + encNamespace + `" Type="` + typeContent + `"><e:EncryptionMethod Algorithm="` + aes128GCM + `"/>` +
		`<d:KeyInfo xmlns:d="` + dsigNamespace + `"><d:KeyName>` + keyName + `</d:KeyName></d:KeyInfo>` +
		`<e:CipherData><e:CipherValue>` + value + `</e:CipherValue></e:CipherData></e:EncryptedData>`
}

func encrypted(t testing.TB, key Key, plaintext string) string {
	t.Helper()
	k := testKeys(t).byID[key.ID]
	return encryptedData(k.name, base64.StdEncoding.EncodeToString(k.aead.Seal(nil, nil, []byte(plaintext), nil)))
}

func TestDecrypt(t *testing.T) {
	const (
		check = "AAECAwQFBgcICQoLnzMszxYkJXWG3gNO6K7o8f23n/RTIsZpQ9RD\r\n  XUtQvagh+V/eIa34xrA+rRe44JN9Z/R+1Nhb"
		uri   = "<mcpttURI>sip:bo@mc.example</mcpttURI>"
	)
	element := func(plaintext string) string {
		return strings.Replace(encrypted(t, ann, plaintext), typeContent, typeElement, 1)
	}
	for name, c := range map[string]struct{ in, want string }{
		"check value":      {`<id type="Encrypted">` + encryptedData("IAAAAQ==", check) + `</id>`, `<id type="Normal">` + uri + `</id>`},
		"no type":          {`<id>` + encrypted(t, ann, uri) + `</id>`, `<id>` + uri + `</id>`},
		"bare text":        {`<id>` + encrypted(t, ann, "a&amp;b") + `</id>`, `<id>a&amp;b</id>`},
		"unescaped text":   {`<id>` + encrypted(t, ann, "a&b") + `</id>`, `<id>a&amp;b</id>`},
		"within a wrapper": {`<id type="Encrypted"><mcpttURI>` + encrypted(t, ann, "sip:bo@mc.example") + `</mcpttURI></id>`, `<id type="Normal">` + uri + `</id>`},
		"wrapper element":  {`<id>` + element(uri) + `</id>`, `<id>` + uri + `</id>`},
		"whole element":    {`<a/>` + element(`<id>`+uri+`</id>`) + `<b/>`, `<a/><id>` + uri + `</id><b/>`},
	} {
		got := open(t, body.Parts{info(c.in)})
		if !bytes.Equal(got.Parts[0].Content, info(c.want).Content) || !slices.Equal(got.Decrypted, []string{"id"}) {
			t.Errorf("%s: got %v in %s", name, got.Decrypted, got.Parts[0].Content)
		}
	}
}

func TestPlainPartsStayAsTheyAre(t *testing.T) {
	parts := body.Parts{
		info("<a  b='1'>Encrypted&#33;</a >\r\n"),
		info("<a>Encrypted&#0;"),
		{Type: infoType},
		{Type: "application/octet-stream", Content: []byte(encrypted(t, ann, "x"))},
	}
	if got := open(t, parts); !reflect.DeepEqual(got, Opened{Parts: parts, Unsigned: 3}) {
		t.Errorf("got %+v", got)
	}
}

func TestProtectionDomain(t *testing.T) {
	keys, err := NewKeys("Sealed.Example", []Key{ann})
	if err != nil {
		t.Fatal(err)
	}
	sealed, err := keys.Seal(sample()[2:3], both)
	form := regexp.MustCompile(`"sip:[\w+/=]+;iv=[\w+/]{16};key-id=IAAAAQ==;alg=128-aes-gcm@sealed\.example"`)
	if err != nil || !form.Match(sealed[0].Content) {
		t.Fatalf("got %s, %v", flatten(sealed), err)
	}
	if opened, err := keys.Open(sealed, parse.Limits{}); err != nil || opened.Mode != both || open(t, sealed).Mode.Encrypted {
		t.Errorf("only the keys of the domain should decrypt: %+v, %v", opened.Mode, err)
	}
}

func wantFailure(t *testing.T, name string, parts body.Parts, kind error, reason string) {
	t.Helper()
	_, err := testKeys(t).Open(parts, parse.Limits{})
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), reason) || strings.Contains(err.Error(), "hide") {
		t.Errorf("%s: got %v, want %v: %s", name, err, kind, reason)
	}
}

func TestDecryptFailures(t *testing.T) {
	good := encrypted(t, ann, "hide")
	encryptURI := func(uri string) string { return testKeys(t).byID[ann.ID].encryptURI(uri, defaultDomain) }
	entry := func(uri string) string { return `<entry uri="` + uri + `"/>` }
	uri := entry(encryptURI("sip:hide@x"))
	for name, c := range map[string]struct{ params, reason string }{
		"unknown key":     {strings.Replace(good, "IAAAAQ==", "IAAACQ==", 1), "0x20000009 is unknown"},
		"wrong key":       {strings.Replace(good, "IAAAAQ==", "IAAAAg==", 1), "tag is wrong"},
		"bad key name":    {strings.Replace(good, "IAAAAQ==", "hide", 1), "key name"},
		"short":           {encryptedData("IAAAAQ==", "AAAA"), "tag is wrong"},
		"not base64":      {encryptedData("IAAAAQ==", "hide!"), "not base64"},
		"other cipher":    {strings.Replace(good, "aes128-gcm", "aes128-cbc", 1), "EncryptionMethod"},
		"other Type":      {strings.Replace(good, "#Content", "#hide", 1), "Type"},
		"cipher by URL":   {strings.ReplaceAll(good, "CipherValue", "CipherReference"), "CipherValue occurs 0"},
		"only claimed":    {`<id type="Encrypted">hide</id>`, "no EncryptedData"},
		"malformed part":  {good + "<hide>", "malformed"},
		"two keys":        {good + encrypted(t, bo, "hide"), "mixes"},
		"nested":          {encrypted(t, ann, good), "nested"},
		"nested URI":      {encrypted(t, ann, uri), "nested"},
		"DTD":             {encrypted(t, ann, "<!DOCTYPE hide><hide/>"), "DTD"},
		"deep":            {encrypted(t, ann, strings.Repeat("<a>", 31)+strings.Repeat("</a>", 31)), "beyond the limit"},
		"closes parent":   {encrypted(t, ann, "</mcptt-Params><hide>"), "malformed"},
		"binary":          {encrypted(t, ann, "hide\x00"), "malformed"},
		"URI: wrong key":  {strings.Replace(uri, "IAAAAQ==", "IAAAAg==", 1), "tag is wrong"},
		"URI: no IV":      {strings.Replace(uri, ";iv=", ";x=", 1), "malformed"},
		"URI: two IVs":    {strings.Replace(uri, ";iv=", ";iv=;iv=", 1), "malformed"},
		"URI: algorithm":  {strings.Replace(uri, "128-aes", "256-aes", 1), "algorithm"},
		"URI: binary":     {entry(encryptURI("hide\xff")), "not text"},
		"URI: in another": {entry(encryptURI(encryptURI("hide"))), "nested"},
	} {
		wantFailure(t, name, body.Parts{info(c.params)}, ErrDecrypt, c.reason)
	}
	wantFailure(t, "signed with another key", seal(t, body.Parts{info(good)}, Mode{KeyID: bo.ID, Signed: true}), ErrDecrypt, "mixes")
	wantFailure(t, "two roots", body.Parts{xmlPart(infoType, encrypted(t, ann, "<a/><a/>"))}, ErrDecrypt, "not a document")
}

func TestIntegrityFailures(t *testing.T) {
	part := info("<session-type>hide</session-type>")
	part.Headers = []string{"Content-ID: <p@x>"}
	keys := testKeys(t)
	good := keys.byID[ann.ID].signature(&part)
	signatures := func(content string) body.Part { return xmlPart(mcpttSigned, "<signatures>"+content+"</signatures>") }
	// resigned edits SignedInfo as a holder of the key could.
	resigned := func(pattern, with string) string {
		edited := regexp.MustCompile(pattern).ReplaceAllString(good, with)
		mac := keys.byID[ann.ID].mac(regexp.MustCompile(`<SignedInfo.*</SignedInfo>`).Find([]byte(edited)))
		return regexp.MustCompile(`<SignatureValue>[^<]*`).ReplaceAllLiteralString(edited, "<SignatureValue>"+base64.StdEncoding.EncodeToString(mac))
	}
	if got := open(t, body.Parts{part, info(""), signatures(resigned("p@x", "p%40x"))}); !got.Mode.Signed || got.Unsigned != 1 {
		t.Errorf("a percent-encoded reference gives %+v", got)
	}
	for name, c := range map[string]struct{ content, reason string }{
		"empty":            {"", "no signature"},
		"malformed":        {good + "<hide>", "malformed"},
		"unknown key":      {strings.Replace(good, "IAAAAQ==", "IAAACQ==", 1), "unknown"},
		"wrong key":        {strings.Replace(good, "IAAAAQ==", "IAAAAg==", 1), "SignatureValue is wrong"},
		"two keys":         {good + keys.byID[bo.ID].signature(&part), "mixes"},
		"second is bad":    {good + strings.Replace(good, "p@x", "q@x", 1), "SignatureValue is wrong"},
		"empty MAC":        {regexp.MustCompile(`<SignatureValue>[^<]*`).ReplaceAllString(good, "<SignatureValue>"), "SignatureValue is wrong"},
		"two SignedInfo":   {strings.Replace(good, "<KeyInfo>", "<SignedInfo/><KeyInfo>", 1), "SignedInfo occurs 2"},
		"huge":             {strings.Replace(good, "</SignedInfo>", strings.Repeat("<a/>", maxSignedNodes)+"</SignedInfo>", 1), "too large"},
		"short MAC":        {resigned("</SignatureMethod>", "<HMACOutputLength>8</HMACOutputLength>$0"), "HMACOutputLength"},
		"other MAC":        {resigned("hmac-sha256", "hmac-md5"), "SignatureMethod"},
		"other digest":     {resigned("#sha256", "#sha512"), "DigestMethod"},
		"other form":       {resigned("REC-xml", "hide"), "CanonicalizationMethod"},
		"transform":        {resigned("<DigestMethod", `<Transforms><Transform Algorithm="urn:hide"></Transform></Transforms>$0`), "Transform"},
		"no reference":     {resigned("<Reference.*</Reference>", ""), "no Reference"},
		"no such part":     {resigned("p@x", "hide@x"), "names 0"},
		"empty Content-ID": {resigned("p@x", ""), "names 0"},
		"same document":    {resigned("cid:p@x", ""), "not a cid"},
	} {
		wantFailure(t, name, body.Parts{part, signatures(c.content)}, ErrIntegrity, c.reason)
	}
	wantFailure(t, "no content", body.Parts{part, {Type: mcdataSigned}}, ErrIntegrity, "malformed")
	wantFailure(t, "an ID twice", body.Parts{part, part, signatures(good)}, ErrIntegrity, "names 2")
	part.Content = append(part.Content, '\n')
	wantFailure(t, "altered", body.Parts{part, signatures(good)}, ErrIntegrity, "digest")
}

// FuzzOpen also encrypts what it is given, since no mutation gets past the tag.
func FuzzOpen(f *testing.F) {
	keys := testKeys(f)
	for _, p := range sample()[1:] {
		p.Headers = []string{"Content-ID: <p@x>"}
		sealed := seal(f, body.Parts{p}, both)
		f.Add(sealed[0].Content, sealed[1].Content, []byte(nil))
		f.Add(sealed[0].Content, bytes.ReplaceAll(sealed[1].Content, []byte(c14n10), []byte(c14nExclusive)), []byte(nil))
		f.Add(sealed[0].Content, []byte(nil), p.Content)
	}
	f.Fuzz(func(t *testing.T, content, signatures, plaintext []byte) {
		parts := body.Parts{{Type: infoType, Headers: []string{"Content-ID: <p@x>"}, Content: content}, info(encrypted(t, ann, string(plaintext)))}
		if len(signatures) > 0 {
			parts = append(parts, body.Part{Type: mcpttSigned, Content: signatures})
		}
		opened, err := keys.Open(parts, parse.Limits{})
		if err != nil {
			if errors.Is(err, ErrIntegrity) == errors.Is(err, ErrDecrypt) {
				t.Fatalf("%v stands for no one warning", err)
			}
			return
		}
		if _, err := readDocument(opened.Parts[1].Content, maxSealDepth); err != nil {
			t.Fatalf("%v: %s", err, opened.Parts[1].Content)
		}
		if again, err := keys.Open(opened.Parts, parse.Limits{}); err != nil || again.Mode != (Mode{}) {
			t.Fatalf("protection is left: %+v, %v", again.Mode, err)
		}
	})
}
