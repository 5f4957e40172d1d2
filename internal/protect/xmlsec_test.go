package protect

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/internal/siptest"
)

// xmlsec runs xmlsec1 on the file "in", beside the other files and Ann's derived
// keys, and returns what it wrote.
func xmlsec(t *testing.T, files map[string][]byte, args ...string) []byte {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), siptest.Program(t, "xmlsec1"), append(args, "in")...)
	cmd.Dir = t.TempDir()
	files["aes"], files["hmac"] = derive(ann, fcEncryption), derive(ann, fcIntegrity)
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(cmd.Dir, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	var report bytes.Buffer
	cmd.Stderr = &report
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("xmlsec1 %s: %v\n%s", args[0], err, &report)
	}
	return out
}

const clientID = `<mcptt-client-id type="Normal"><mcpttString>urn:uuid:1</mcpttString></mcptt-client-id>`

func TestXmlsecDecryptsOurs(t *testing.T) {
	sealed := seal(t, body.Parts{info(clientID)}, both)
	got := xmlsec(t, map[string][]byte{"in": sealed[0].Content}, "--decrypt", "--aeskey:IAAAAQ==", "aes")
	if !bytes.Contains(got, []byte(strings.Replace(clientID, "Normal", "Encrypted", 1))) {
		t.Errorf("got %s", got)
	}
}

func TestWeDecryptXmlsecs(t *testing.T) {
	for _, kind := range []string{typeContent, typeElement} {
		template := strings.Replace(encryptedData("IAAAAQ==", ""), typeContent, kind, 1)
		sent := xmlsec(t, map[string][]byte{"in": []byte(template), "data": info(clientID).Content},
			"--encrypt", "--aeskey:IAAAAQ==", "aes", "--xml-data", "data", "--node-name", "urn:3gpp:ns:mcpttInfo:1.0:mcptt-client-id")
		got := open(t, body.Parts{{Type: infoType, Content: sent}})
		if !bytes.Contains(got.Parts[0].Content, []byte(clientID)) || strings.Join(got.Decrypted, " ") != "mcptt-client-id" {
			t.Errorf("%s: got %v in %s", kind, got.Decrypted, got.Parts[0].Content)
		}
	}
}

func TestXmlsecVerifiesOurs(t *testing.T) {
	sealed := seal(t, body.Parts{info(clientID)}, both)
	files := map[string][]byte{"in": sealed[1].Content, "part": sealed[0].Content}
	// The exit status is the verdict.
	xmlsec(t, files, "--verify", "--hmackey:IAAAAQ==", "hmac", "--url-map:cid:"+contentID(&sealed[0]), "part")
}

func TestWeVerifyXmlsecs(t *testing.T) {
	// Prefix n is unused, and o is declared anew on SignedInfo.
	const template = `<signatures xmlns="` + signedNamespace + `" xmlns:n="urn:n" xmlns:o="urn:outer" xml:lang="en" xml:id="s">
<d:Signature xmlns:d="` + dsigNamespace + `"><d:SignedInfo xmlns:o="urn:inner" Id="i"> <!-- remark -->
 <d:CanonicalizationMethod Algorithm="FORM">LIST</d:CanonicalizationMethod>
 <d:SignatureMethod Algorithm="` + hmacSHA256ID + `"/>
 <d:Reference URI="cid:p@x" Id="r"><d:DigestMethod Algorithm="` + sha256ID + `"/><d:DigestValue/></d:Reference>
</d:SignedInfo><d:SignatureValue/><d:KeyInfo><d:KeyName>IAAAAQ==</d:KeyName></d:KeyInfo></d:Signature></signatures>`
	unprefixed := strings.NewReplacer("<d:", "<", "</d:", "</", "xmlns:d", "xmlns").Replace(template)
	type variant struct{ template, form, prefixes string }
	variants := []variant{
		{unprefixed, c14n10, ""}, {unprefixed, c14nExclusive, ""},
		{template, c14nExclusive, "n o"}, {template, c14nExclusive, "#default n"},
	}
	for form := range canonicalForms {
		variants = append(variants, variant{template, form, ""})
	}
	part := info(clientID)
	part.Headers = []string{"Content-ID: <p@x>"}
	for _, v := range variants {
		t.Run(filepath.Base(v.form)+" "+v.prefixes, func(t *testing.T) {
			list := ""
			if v.prefixes != "" {
				list = `<x:InclusiveNamespaces xmlns:x="` + c14nExclusive + `" PrefixList="` + v.prefixes + `"/>`
			}
			in := strings.NewReplacer("FORM", v.form, "LIST", list).Replace(v.template)
			signed := xmlsec(t, map[string][]byte{"in": []byte(in), "part": part.Content},
				"--sign", "--hmackey:IAAAAQ==", "hmac", "--url-map:cid:p@x", "part")
			if got := open(t, body.Parts{part, {Type: mcpttSigned, Content: signed}}); !got.Mode.Signed || got.Unsigned != 0 {
				t.Errorf("got %+v with %d unsigned", got.Mode, got.Unsigned)
			}
		})
	}
}
