// Package spelling writes the lab's requests in the other ways that SIP, MIME and XML allow.
package spelling

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"mime/quotedprintable"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/internal/lab"
)

// Speller writes a request in another way that means the same.
type Speller struct{ *rand.Rand }

// New returns a speller whose choices follow from the seed.
func New(seed uint64) Speller { return Speller{rand.New(rand.NewPCG(seed, 0))} }

func (s Speller) pick(choices ...string) string { return choices[s.IntN(len(choices))] }

func (s Speller) oneIn(n int) bool { return s.IntN(n) == 0 }

func (s Speller) anyCase(text string) string {
	return s.pick(text, strings.ToLower(text), strings.ToUpper(text), strings.Map(func(r rune) rune {
		return rune(s.pick(strings.ToLower(string(r)), strings.ToUpper(string(r)))[0])
	}, text))
}

func (s Speller) space() string { return s.pick(" ", " ", "\t", "  ", "\r\n ", " \r\n\t ") }

func (s Speller) optionalSpace() string { return s.pick("", s.space()) }

func (s Speller) shuffled(lines []string) string {
	s.Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
	return strings.Join(lines, "")
}

var compactNames = map[string]string{
	"Via": "v", "From": "f", "To": "t", "Call-ID": "i", "Contact": "m", "Event": "o", "Content-Type": "c", "Content-Length": "l",
}

// Request respells the headers and the body.
func (s Speller) Request(r lab.Request) []byte { return s.message(r, s.body(slices.Clone(r.Parts), 0)) }

// Headers respells the headers alone.
func (s Speller) Headers(r lab.Request) []byte { return s.message(r, lab.Body(r.Parts...)) }

// message may put the fields in any order, because the lab repeats none whose order counts.
func (s Speller) message(r lab.Request, body lab.Part) []byte {
	lines := append(slices.Clone(r.Headers), "Content-Type: "+body.Type,
		fmt.Sprintf("Content-Length: %0*d", s.IntN(8), len(body.Content)))
	for i, line := range lines {
		name, value, _ := strings.Cut(line, ": ")
		switch name {
		case "From", "To", "Contact", "P-Asserted-Identity":
			value = s.pick("", "", "Unit 7 ", `"a, \"b\" <sip:c@d>;"`) + value
		case "Answer-Mode", "Priv-Answer-Mode":
			value = s.anyCase(value)
		}
		if compact, ok := compactNames[name]; ok {
			name = s.pick(name, compact)
		}
		lines[i] = s.anyCase(name) + s.pick("", "", " ", "\t ") + ":" + s.optionalSpace() + s.value(value) + "\r\n"
	}
	return []byte(r.Method + " " + r.URI + " SIP/2.0\r\n" + s.shuffled(lines) + "\r\n" + body.Content)
}

// value varies the white space around separators, and the case of parameter names.
func (s Speller) value(value string) string {
	var out strings.Builder
	for len(value) > 0 {
		n := 1
		switch c := value[:1]; c {
		case "<":
			n = strings.IndexByte(value, '>') + 1
			out.WriteString(value[:n])
		case `"`:
			n = strings.IndexByte(strings.ReplaceAll(value[1:], `\"`, "__"), '"') + 2
			out.WriteString(value[:n])
		case ";":
			n += strings.IndexAny(value[1:]+";", ";=")
			out.WriteString(s.optionalSpace() + c + s.optionalSpace() + s.anyCase(value[1:n]))
		case "=", "/":
			out.WriteString(s.optionalSpace() + c + s.optionalSpace())
		case " ":
			out.WriteString(s.space())
		default:
			out.WriteString(c)
		}
		value = value[n:]
	}
	return out.String()
}

// body returns a multipart of the parts, some of which may go a level deeper.
func (s Speller) body(parts []lab.Part, depth int) lab.Part {
	s.Shuffle(len(parts), func(i, j int) { parts[i], parts[j] = parts[j], parts[i] })
	var entities []string
	if depth < 3 && s.oneIn(3) {
		n := 1 + s.IntN(len(parts))
		inner := s.body(parts[:n], depth+1)
		entities, parts = append(entities, s.partField("Content-Type", inner.Type)+"\r\n"+inner.Content), parts[n:]
	}
	for _, part := range parts {
		entities = append(entities, s.entity(part))
	}
	if s.oneIn(4) {
		entities = append(entities, s.pick("", "Content-Type: text/plain\r\n")+"\r\nof no concern")
	}
	mark := fmt.Sprint(s.pick("b", "--", "=_a (b):c/d?", "0'+."), depth)
	for i := range entities {
		entities[i] = "--" + mark + s.pick("", "", " \t") + "\r\n" + entities[i] + "\r\n"
	}
	param := `"` + mark + `"`
	if !strings.Contains(mark, " ") {
		param = s.pick(param, mark)
	}
	return lab.Part{
		Type:    s.anyCase("multipart/mixed") + s.pick("", ";x=y") + ";boundary=" + param,
		Content: s.pick("", "\r\n", "preamble\r\n") + s.shuffled(entities) + "--" + mark + "--" + s.pick("", "\r\n", " \r\nepilogue"),
	}
}

func (s Speller) partField(name, value string) string {
	return s.anyCase(name) + ":" + s.optionalSpace() + s.value(value) + "\r\n"
}

func (s Speller) entity(part lab.Part) string {
	content := part.Content
	if strings.HasSuffix(part.Type, "+xml") {
		content = s.Document(content)
	}
	fields := []string{s.partField("Content-Type", s.anyCase(part.Type)+s.pick("", `;x="y;z"`))}
	coding := s.pick("", "", "binary", "base64", "quoted-printable")
	switch coding {
	case "base64":
		encoded := base64.StdEncoding.AppendEncode(nil, []byte(content))
		content = ""
		for line := range slices.Chunk(encoded, 76) {
			content += string(line) + "\r\n"
		}
	case "quoted-printable":
		content = string(QuotedPrintable([]byte(content)))
	}
	if coding != "" {
		fields = append(fields, s.partField("Content-Transfer-Encoding", s.anyCase(coding)))
	}
	if s.oneIn(3) {
		fields = append(fields, s.partField("Content-ID", fmt.Sprintf("<%d@lab.example>", s.Uint32())))
	}
	return s.shuffled(fields) + "\r\n" + content
}

// QuotedPrintable returns the content in that transfer encoding.
func QuotedPrintable(content []byte) []byte {
	var out bytes.Buffer
	w := quotedprintable.NewWriter(&out)
	w.Binary = true
	// A bytes.Buffer takes every write.
	_, _ = w.Write(content)
	_ = w.Close()
	return out.Bytes()
}
