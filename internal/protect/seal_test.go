package protect

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/parse"
)

const (
	infoType    = "application/vnd.3gpp.mcptt-info+xml"
	declaration = `<?xml version="1.0" encoding="UTF-8"?>`
)

var both = Mode{KeyID: ann.ID, Signed: true, Encrypted: true}

func xmlPart(mediaType, content string) body.Part {
	return body.Part{Type: mediaType, Content: []byte(declaration + content)}
}

func info(params string) body.Part {
	return xmlPart(infoType, `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>`+params+`</mcptt-Params></mcpttinfo>`)
}

// sample has "hide" in each value that is covered and "show" in others.
func sample() body.Parts {
	return body.Parts{
		{Type: "application/sdp", Content: []byte("s=show\r\n")},
		info(`<mcptt-access-token type="Normal"><mcpttString>hide&amp;</mcpttString></mcptt-access-token>` +
			`<session-type>show</session-type><emergency-ind type="Normal">hide</emergency-ind>` +
			`<associated-group-id>show</associated-group-id><anyExt><request-type>show</request-type>` +
			`<functional-alias-URI type="Normal"><mcpttURI>sip:hide@x</mcpttURI></functional-alias-URI></anyExt>`),
		xmlPart("application/resource-lists+xml", `<resource-lists><list name="show"><list><entry uri="sip:hide@x?a=1&amp;b=2"/></list></list></resource-lists>`),
		xmlPart("application/pidf+xml", `<presence xmlns:a="urn:a" entity="sip:hide@x"><a:affiliation group="sip:hide@y" status="show"/>`+
			`<a:functionalAlias functionalAliasID="sip:hide@z"/></presence>`),
		xmlPart("application/vnd.3gpp.mcptt-location-info+xml", `<location-info><latitude type="Normal"><threebytes>hide</threebytes></latitude></location-info>`),
		xmlPart("application/poc-settings+xml", `<poc-settings>show</poc-settings>`),
	}
}

func seal(t testing.TB, parts body.Parts, mode Mode) body.Parts {
	t.Helper()
	sealed, err := testKeys(t).Seal(parts, mode)
	if err != nil {
		t.Fatal(err)
	}
	return sealed
}

func open(t testing.TB, parts body.Parts) Opened {
	t.Helper()
	before := string(flatten(parts))
	opened, err := testKeys(t).Open(parts, parse.Limits{})
	if err != nil {
		t.Fatalf("%v in %s", err, before)
	}
	if string(flatten(parts)) != before {
		t.Error("Open modified its input")
	}
	return opened
}

func flatten(parts body.Parts) (content []byte) {
	for _, p := range parts {
		content = append(append(content, p.Content...), '\n')
	}
	return content
}

func TestRoundTrip(t *testing.T) {
	for mode, unsigned := range map[Mode]int{
		{}: 5, {KeyID: ann.ID, Signed: true}: 0, {KeyID: bo.ID, Encrypted: true}: 5, both: 0,
	} {
		parts := sample()
		sealed := seal(t, parts, mode)
		if !reflect.DeepEqual(parts, sample()) {
			t.Errorf("%+v: Seal modified its input", mode)
		}
		sent, plain := flatten(sealed), flatten(parts)
		if bytes.Contains(sent, []byte("hide")) == mode.Encrypted || bytes.Count(sent, []byte("show")) != bytes.Count(plain, []byte("show")) {
			t.Errorf("%+v: sealed as %s", mode, sent)
		}
		opened := open(t, sealed)
		if opened.Mode != mode || opened.Unsigned != unsigned || !bytes.Equal(flatten(opened.Parts), plain) {
			t.Errorf("%+v: opened as %+v with %d unsigned: %s", mode, opened.Mode, opened.Unsigned, flatten(opened.Parts))
		}
	}
}

func TestSealMCData(t *testing.T) {
	sealed := seal(t, body.Parts{xmlPart(mcdataInfo, `<mcdatainfo><mcdata-Params><request-type>group-sds</request-type>`+
		`<alert-ind><mcdataBoolean>true</mcdataBoolean></alert-ind><mcdata-client-id><mcdataString>c</mcdataString></mcdata-client-id>`+
		`<anyExt><emergency-ind>true</emergency-ind></anyExt></mcdata-Params></mcdatainfo>`)}, both)
	if got := open(t, sealed).Decrypted; !sealed[1].Is(mcdataSigned) || !slices.Equal(got, []string{"alert-ind", "mcdata-client-id"}) {
		t.Errorf("signed as %s, with %v encrypted", sealed[1].Type, got)
	}
}

func TestSealDrawsFreshIVs(t *testing.T) {
	first, second := seal(t, sample(), both), seal(t, sample(), both)
	for i := 1; i <= 4; i++ {
		if bytes.Equal(first[i].Content, second[i].Content) {
			t.Errorf("%s is the same twice", first[i].Type)
		}
	}
}

func TestSealContentIDs(t *testing.T) {
	parts := sample()
	parts[1].Headers = []string{`Content-ID: <a&"%41/é@x>`}
	parts[2].Headers = []string{"content-id: <twice@x>"}
	parts[3].Headers = parts[2].Headers
	sealed := seal(t, seal(t, parts, both), Mode{KeyID: ann.ID, Signed: true})
	if opened := open(t, sealed); opened.Unsigned != 0 || len(sealed) != len(parts)+1 || !slices.Equal(sealed[1].Headers, parts[1].Headers) {
		t.Errorf("%d of %d parts are unsigned; headers %q", opened.Unsigned, len(sealed), sealed[1].Headers)
	}
	if sealed := seal(t, parts[:1], both); !reflect.DeepEqual(sealed, parts[:1]) {
		t.Errorf("SDP alone is sealed as %s", flatten(sealed))
	}
}

func TestSealRefuses(t *testing.T) {
	for name, parts := range map[string]body.Parts{"malformed": {info("<a>")}, "encrypted": seal(t, sample(), both)} {
		if _, err := testKeys(t).Seal(parts, both); err == nil {
			t.Errorf("%s: sealed", name)
		}
	}
}

func TestNilKeys(t *testing.T) {
	var none *Keys
	if _, err := none.Seal(sample(), both); err == nil || none.has(ann.ID) {
		t.Error("nil has a key")
	}
	for mode, want := range map[Mode]error{{}: nil, both: ErrIntegrity, {KeyID: ann.ID, Encrypted: true}: ErrDecrypt} {
		if _, err := none.Open(seal(t, sample()[2:3], mode), parse.Limits{}); !errors.Is(err, want) {
			t.Errorf("%+v: got %v, want %v", mode, err, want)
		}
	}
}

func TestOtherEncodings(t *testing.T) {
	const value = `<mc-org>Région</mc-org><originated-by type="Normal">sip:a@x</originated-by>`
	sent := string(seal(t, body.Parts{info(value)}, both)[0].Content)
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.Replace(sent, "UTF-8", "UTF-16", 1))
	if err != nil {
		t.Fatal(err)
	}
	for charset, content := range map[string]string{
		"utf-8": "\ufeff" + sent, "utf-16": wide, "latin1": strings.NewReplacer("UTF-8", "ISO-8859-1", "é", "\xe9").Replace(sent),
	} {
		parts := body.Parts{{Type: infoType + ";charset=" + charset, Content: []byte(content)}}
		got := open(t, seal(t, parts, Mode{KeyID: ann.ID, Signed: true})).Parts[0]
		if !bytes.Equal(got.Content, info(value).Content) || got.Type != infoType+";charset=UTF-8" {
			t.Errorf("%s: got %s: %s", charset, got.Type, got.Content)
		}
	}
}
