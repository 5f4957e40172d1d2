package parse_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/parse"
)

func crlf(text string) string { return strings.ReplaceAll(text, "\n", "\r\n") }

func errorText(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}

func scan(t *testing.T, text string) *parse.Message {
	t.Helper()
	var m parse.Message
	if err := m.Scan([]byte(text), parse.Limits{}); err != nil {
		t.Fatalf("Scan: %v", err)
	}
	return &m
}

func TestStartLine(t *testing.T) {
	for _, c := range []struct{ line, want, fault string }{
		{line: "INVITE sip:a@b SIP/2.0", want: "INVITE sip:a@b 0 "},
		{line: "invite sip:a@b sip/2.0", want: "invite sip:a@b 0 "},
		{line: "SIP/2.0 404 Not Found", want: "  404 Not Found"},
		{line: "SIP/2.0 100 ", want: "  100 "},
		{line: "SIP/2.0 100", want: "  100 "},
		{line: "INVITE sip:a@b SIP/2.1", fault: "Version Not Supported"},
		{line: "GET / HTTP/1.1", fault: "Bad Start Line"},
		{line: "INVITE  sip:a@b SIP/2.0", fault: "Bad Start Line"},
		{line: "INVITE sip:a@b", fault: "Bad Start Line"},
		{line: "SIP/2.0 99 Low", fault: "Bad Start Line"},
		{line: "SIP/2.0 700 High", fault: "Bad Start Line"},
		{line: "SIP/2.0 2000 Long", fault: "Bad Start Line"},
	} {
		var m parse.Message
		err := m.Scan([]byte(c.line+"\r\n\r\n"), parse.Limits{})
		got := fmt.Sprintf("%s %s %d %s", m.MethodName(), m.RequestURI(), m.Status(), m.Reason())
		if errorText(err) != c.fault || err == nil && got != c.want {
			t.Errorf("%q: got %q, %v", c.line, got, err)
		}
	}
	if m := scan(t, "invite sip:a@b SIP/2.0\r\n\r\n"); m.Method() != parse.Extension {
		t.Error("methods must be case-sensitive")
	}
}

func TestEveryHeaderNameInAnyCase(t *testing.T) {
	for h := parse.Other + 1; h <= parse.Warning; h++ {
		name := h.String()
		for _, spelling := range []string{name, strings.ToUpper(name), strings.ToLower(name), name + " \t"} {
			// With no line end, the name is close to the end of the buffer.
			if m := scan(t, "ACK sip:a SIP/2.0\r\n"+spelling+":0"); string(m.First(h)) != "0" {
				t.Errorf("%q is not read as %s", spelling, h)
			}
		}
		for _, other := range []string{name + "x", name[:1] + "_" + name[2:], strings.ReplaceAll(name, "-", "\r") + "\x00"} {
			if m := scan(t, "ACK sip:a SIP/2.0\r\n"+other+": 0\r\n\r\n"); m.Has(h) {
				t.Errorf("%q is read as %s", other, h)
			}
		}
	}
}

func TestFieldValues(t *testing.T) {
	m := scan(t, crlf("\n  OPTIONS sip:a SIP/2.0\nv: one\nX-Odd :\n\t folded  \n again\nVIA:two, three  \nT:\n\n"))
	var vias, fields []string
	for value := range m.Values(parse.Via) {
		vias = append(vias, string(value))
	}
	for name, value := range m.Fields() {
		fields = append(fields, string(name)+"="+string(m.AppendValue(nil, value)))
	}
	if want := []string{"one", "two, three"}; !slices.Equal(vias, want) {
		t.Errorf("Via: %q, want %q", vias, want)
	}
	if want := []string{"v=one", "X-Odd=folded again", "VIA=two, three", "T="}; !slices.Equal(fields, want) {
		t.Errorf("fields: %q, want %q", fields, want)
	}
}

func TestSingleHasOneReading(t *testing.T) {
	for fields, fault := range map[string]string{
		"Event: a\r\no: a\r\n":         "",
		"Event: a\r\nX: b\rc\r\n":      "",
		"Event: a\r\nEvent: b\r\n":     "Conflicting Event",
		"Event: a\rInjected: b\r\n":    "Bad Event",
		"Event:\rInjected: b\r\n":      "Bad Event",
		"Event: a\r\n b\rInjected\r\n": "Bad Event",
	} {
		m := scan(t, "ACK sip:a SIP/2.0\r\n"+fields+"\r\n")
		if _, err := m.Single(parse.Event); errorText(err) != fault {
			t.Errorf("%q: %v, want %q", fields, err, fault)
		}
		if copied := m.AppendValue(nil, m.First(parse.Event)); strings.ContainsAny(string(copied), "\r\n") {
			t.Errorf("%q: the copy %q holds a line break", fields, copied)
		}
	}
}

func TestDatagramBody(t *testing.T) {
	for _, c := range []struct{ rest, body, fault string }{
		{rest: "l: 4\r\n\r\n\x00\r\n\xff", body: "\x00\r\n\xff"},
		{rest: "l: 0002\r\n\r\nabcd", body: "ab"},
		{rest: "l: 2\r\nContent-Length: 02\r\n\r\nab", body: "ab"},
		{rest: "X: y\n\nabcd", body: "abcd"},
		{rest: "l: 0\r\n"},
		{rest: "l: 5\r\n\r\nabcd", body: "abcd", fault: "Body Shorter Than Content-Length"},
		{rest: "l: 99999999999999999999\r\n\r\n", fault: "Body Shorter Than Content-Length"},
		{rest: "l: -1\r\n\r\n", fault: "Bad Content-Length"},
		{rest: "l:\r\n\r\n", fault: "Bad Content-Length"},
		{rest: "l: 1\r\nl: 2\r\n\r\nab", body: "ab", fault: "Conflicting Content-Length"},
		{rest: "no colon\r\n\r\n", fault: "Bad Header Line"},
		{rest: " Via: indented\r\n\r\n", fault: "Bad Header Line"},
	} {
		var m parse.Message
		err := m.Scan([]byte("ACK sip:a SIP/2.0\r\n"+c.rest), parse.Limits{})
		if errorText(err) != c.fault || string(m.Body()) != c.body {
			t.Errorf("%q: body %q, %v", c.rest, m.Body(), err)
		}
	}
}

func TestMessageLimits(t *testing.T) {
	withFields := func(n int) []byte {
		return []byte("ACK sip:a SIP/2.0\r\n" + strings.Repeat("X: y\r\n", n-1) + "Via: last\r\n\r\n")
	}
	var m parse.Message
	if err := m.Scan(withFields(256), parse.Limits{}); err != nil {
		t.Errorf("256 fields: %v", err)
	}
	if err := m.Scan(withFields(257), parse.Limits{}); errorText(err) != "Too Many Header Fields" || !m.Has(parse.Via) {
		t.Errorf("257 fields: %v; Via kept for the response: %v", err, m.Has(parse.Via))
	}
	data := withFields(2)
	if err := m.Scan(data, parse.Limits{MessageBytes: len(data)}); err != nil {
		t.Errorf("at the size limit: %v", err)
	}
	if err := m.Scan(data, parse.Limits{MessageBytes: len(data) - 1}); !errors.Is(err, parse.ErrTooLarge) {
		t.Errorf("beyond the size limit: %v", err)
	}
}

func TestEnvelope(t *testing.T) {
	const good = "BYE sip:a SIP/2.0\nVia: SIP/2.0/UDP h\nFrom: <sip:f>;tag=1\nTo: <tel:+15555550100>\nCall-ID: c@d\nCSeq: 7 BYE\n"
	for _, c := range []struct {
		old, new, fault string
		irregular       bool
	}{
		{},
		{old: "7 BYE", new: "4294967295\n BYE"},
		{old: "Call-ID: c@d", new: "i: c@d\ni: c@d", irregular: true},
		{old: "<sip:f>", new: "Doe, A <sip:f>", irregular: true},
		{old: "Via:", new: "X:", fault: "Missing Via"},
		{old: "From:", new: "X:", fault: "Missing From"},
		{old: "<sip:f>", new: "<sip:f>, <sip:g>", fault: "Bad From"},
		{old: "c@d", new: "c d", fault: "Bad Call-ID"},
		{old: "c@d", new: "c\ni: d", fault: "Conflicting Call-ID", irregular: true},
		{old: "7 BYE", new: "4294967296 BYE", fault: "Bad CSeq"},
		{old: "7 BYE", new: "7BYE", fault: "Bad CSeq"},
		{old: "7 BYE", new: "7 bye", fault: "CSeq Method Differs From Request"},
	} {
		var e parse.Envelope
		err := e.Scan(scan(t, crlf(strings.Replace(good, c.old, c.new, 1))))
		if errorText(err) != c.fault || e.Irregular != c.irregular {
			t.Errorf("%q: %v, irregular %v", c.new, err, e.Irregular)
		}
	}
}
