package fuzz

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"net/textproto"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/tocsin-mcx/tocsin/fuzz/internal/abnf"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/parse"
)

func labMessages() []string {
	messages := []string{string(lab.Invite(1, 1))}
	for _, scene := range lab.Refusals() {
		messages = append(messages, string(scene.Request.Bytes()))
	}
	return messages
}

func labValues(names ...string) (values []string) {
	for _, name := range names {
		values = append(values, lab.Call(lab.Officer, "private").Header(name))
	}
	return values
}

// complete makes a message of a generated head.
func complete(head *abnf.Node, body string) []byte {
	text := head.String()
	if request := head.Find("Request-Line"); request != nil {
		cseq := head.Find("CSeq")
		numbered := strings.TrimSuffix(cseq.String(), cseq.Find("Method").String()+"\r\n")
		text = strings.Replace(text, cseq.String(), numbered+request.Find("Method").String()+"\r\n", 1)
	}
	return fmt.Appendf(nil, "%sl: %d\r\n\r\n%s", text, len(body), body)
}

func messageSeeds() []string {
	seeds := labMessages()[:4]
	for seed := range uint64(seedSamples) {
		seeds = append(seeds, string(complete(grammar.Generate("head", seed), grammar.Generate("content", seed).String())))
	}
	return seeds
}

func TestGeneratedMessages(t *testing.T) {
	const body = "\r\nVia: none\r\n\x00"
	var m parse.Message
	eachSample(t, "head", func(n *abnf.Node, _ []byte) {
		text := complete(n, body)
		accepted(t, text, m.Scan(append(text, "surplus"...), parse.Limits{}))
		request := n.Find("Request-Line")
		same(t, "response", m.IsResponse(), request == nil)
		sameText(t, "method", m.MethodName(), request.Find("Method"))
		sameText(t, "Request-URI", m.RequestURI(), request.Find("addr-spec"))
		same(t, "status", m.Status(), number(n.Find("Status-Code")))
		sameText(t, "reason", m.Reason(), n.Find("Reason-Phrase"))
		same(t, "body", string(m.Body()), body)
		for h, rule := range map[parse.Header]string{
			parse.Via: "via-parms", parse.Contact: "addresses", parse.ContentType: "media-type",
			parse.Event: "token-value", parse.Warning: "warning-values",
		} {
			sameList(t, h.String(), values(&m, h), texts(n.All(rule)))
		}

		var e parse.Envelope
		accepted(t, text, e.Scan(&m))
		checkVia(t, &e.Via, n.Find("via-parm"))
		checkAddress(t, &e.From, n.Find("From").Find("address"))
		checkAddress(t, &e.To, n.Find("To").Find("address"))
		sameText(t, "Call-ID", e.CallID, n.Find("callid"))
		same(t, "CSeq", int(e.CSeq), number(n.Find("cseq-number")))
		sameText(t, "CSeq method", e.CSeqMethod, n.Find("Method"))
		same(t, "irregular", e.Irregular, false)
	})
}

func values(m *parse.Message, h parse.Header) (out []string) {
	for value := range m.Values(h) {
		out = append(out, string(value))
	}
	return out
}

// describe lists all that a message shows of itself.
func describe(m *parse.Message, err error) []string {
	out := []string{fmt.Sprint(err, m.Status()), string(m.MethodName()), string(m.RequestURI()), string(m.Reason()), string(m.Body())}
	for name, value := range m.Fields() {
		out = append(out, string(name), string(m.AppendValue(nil, value)))
	}
	for h := parse.Accept; h <= parse.Warning; h++ {
		_, fault := m.Single(h)
		out = append(append(out, fmt.Sprint(fault)), values(m, h)...)
	}
	var e parse.Envelope
	return append(out, fmt.Sprint(e.Scan(m), e.Irregular))
}

func FuzzMessage(f *testing.F) {
	earlier := lab.Invite(1, 1)
	fuzzBytes(f, messageSeeds(), func(t *testing.T, data []byte) {
		var m, reused parse.Message
		err := m.Scan(data, parse.Limits{})
		// Without spare capacity the last lines bypass the vector scanner.
		accepted(t, earlier, reused.Scan(earlier, parse.Limits{}))
		sameList(t, "a second scan", describe(&reused, reused.Scan(slices.Clip(data), parse.Limits{})), describe(&m, err))
		for name, value := range m.Fields() {
			if copied := m.AppendValue(nil, value); bytes.ContainsAny(copied, "\r\n") {
				t.Errorf("a line break in %s: %q", name, copied)
			}
		}
		if err == nil {
			compareFieldsWithTextproto(t, &m)
			compareMessageWithSipgo(t, &m)
		}
	})
}

// Package textproto keeps white space before the colon as part of the name, and
// spaces a fold in its own way, so values are compared word by word.
func compareFieldsWithTextproto(t *testing.T, m *parse.Message) {
	_, fields, _ := bytes.Cut(m.Bytes(), []byte("\n"))
	theirs, err := textproto.NewReader(bufio.NewReader(bytes.NewReader(fields))).ReadMIMEHeader()
	if err != nil {
		return
	}
	var got, want []string
	for name, value := range m.Fields() {
		got = append(got, fmt.Sprint(strings.ToLower(string(name)), words(string(value))))
	}
	for name, all := range theirs {
		for _, value := range all {
			want = append(want, fmt.Sprint(strings.ToLower(strings.TrimRight(name, " ")), words(value)))
		}
	}
	slices.Sort(got)
	slices.Sort(want)
	sameList(t, "fields", got, want)
}

var headAndLength = regexp.MustCompile(`(?s)^(.*?\r\n)l: \d+\r\n\r\n`)

// sipgo puts the method into capitals, where RFC 3261 7.1 makes its case matter.
func compareMessageWithSipgo(t *testing.T, m *parse.Message) {
	head := headAndLength.FindSubmatch(m.Bytes())
	theirs, err := sip.ParseMessage(m.Bytes())
	if err != nil || head == nil || !inGrammar("head", head[1]) {
		return
	}
	switch theirs := theirs.(type) {
	case *sip.Request:
		same(t, "method", strings.ToUpper(string(m.MethodName())), string(theirs.Method))
	case *sip.Response:
		same(t, "status", m.Status(), theirs.StatusCode)
		same(t, "reason", string(m.Reason()), theirs.Reason)
	}
	var e parse.Envelope
	if err := e.Scan(m); !errors.Is(err, parse.ErrCSeqMethod) {
		accepted(t, m.Bytes(), err)
	}
	same(t, "Call-ID", string(e.CallID), theirs.CallID().Value())
	same(t, "CSeq", e.CSeq, theirs.CSeq().SeqNo)
	same(t, "body", string(m.Body()), string(theirs.Body()))
}
