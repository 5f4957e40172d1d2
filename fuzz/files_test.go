package fuzz

import (
	"bytes"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/tocsin-mcx/tocsin/internal/capture"
	"github.com/tocsin-mcx/tocsin/internal/capture/capturetest"
	"github.com/tocsin-mcx/tocsin/internal/config"
	"github.com/tocsin-mcx/tocsin/internal/document"
	"github.com/tocsin-mcx/tocsin/internal/explain"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/internal/source"
	"github.com/tocsin-mcx/tocsin/tables"
)

func FuzzCapture(f *testing.F) {
	var seeds []string
	request := lab.NewRequest("OPTIONS", "sip:h", "sip:a@b").Bytes()
	for _, flow := range []*capturetest.Flow{capturetest.NewFlow("192.0.2.1:1", "192.0.2.2:2"), capturetest.NewFlow("[2001:db8::1]:1", "[2001:db8::2]:2")} {
		flow.MTU = 200
		file := capturetest.NewFile(time.Unix(1e9, 0)).Add(flow.UDP(request)...).Add(flow.SYN(7)...).Add(flow.TCP(request, 100)...)
		tunnel := flow.UDP(request[:60])[0]
		file.Add(flow.UDP(append([]byte{0x30, 0xff, 0, byte(len(tunnel)), 0, 0, 0, 1}, tunnel...))...)
		seeds = append(seeds, string(file.Pcap()), string(file.Pcapng()))
	}
	fuzzBytes(f, seeds, func(t *testing.T, data []byte) {
		found, size := 0, 0
		report, err := capture.Read(bytes.NewReader(data), func(m *capture.Message) error {
			if found, size = found+1, size+len(m.Data); len(m.Data) == 0 || m.Frame < 1 {
				t.Errorf("%d bytes in frame %d", len(m.Data), m.Frame)
			}
			return nil
		})
		accepted(t, data, err)
		if same(t, "messages", report.Messages, found); size > len(data) {
			t.Errorf("%d bytes of messages from a file of %d", size, len(data))
		}
	})
}

func FuzzPastedText(f *testing.F) {
	call := string(lab.Call(lab.Officer, "private", lab.Driver).Bytes())
	response := "SIP/2.0 403 No\nWarning: 399 h \"107 no\"\n\n"
	seeds := []string{call + response, strings.ReplaceAll(call, "\r\n", "\n  "), strconv.Quote(call), "12:00 got " + strings.ReplaceAll(call, "\r", ".")}
	site := newLabSite(f)
	fuzzBytes(f, seeds, func(t *testing.T, data []byte) {
		results := 0
		replay := explain.NewReplay(explain.Live(site.state, ""), func(r *explain.Result) error {
			if results++; strings.ContainsFunc(r.Text(), func(c rune) bool { return c != '\n' && !unicode.IsPrint(c) }) {
				t.Errorf("a control character in %q", r.Text())
			}
			return nil
		})
		if report, err := replay.File(t.Context(), "x", bytes.NewReader(data)); report == nil && err == nil && results == 0 {
			t.Error("neither a result nor an error")
		}
	})
}

// fuzzFile gives one file of a lab site other contents. Each problem must name a file.
func fuzzFile(f *testing.F, seeds []string, load func(path string) source.Problems) {
	f.Helper()
	path := filepath.Join(f.TempDir(), "fuzzed.xml")
	fuzzBytes(f, seeds, func(t *testing.T, data []byte) {
		nodetest.Must(t, os.WriteFile(path, data, 0o600))
		for _, problem := range load(path) {
			if problem.File != path || problem.Message == "" || problem.Line < 0 {
				t.Errorf("%+v", problem)
			}
		}
	})
}

func FuzzDocument(f *testing.F) {
	var seeds []string
	site := nodetest.NewSite(f)
	names, _ := filepath.Glob(site.Path("documents/*.xml"))
	for _, name := range names {
		seeds = append(seeds, site.Text("documents/"+filepath.Base(name)))
	}
	fuzzFile(f, seeds, func(path string) source.Problems {
		return document.Load(filepath.Dir(path), document.Limits{}, &tables.Site{})
	})
}

func FuzzConfiguration(f *testing.F) {
	text := nodetest.NewSite(f).Text(lab.ConfigFile)
	gateway := "gateway: {uri: 'sip:g@a', partners: [&p {name: n, domains: [b], next_hop: 'sips:b', trusted: ['::1'], mutual_aid: both}, {<<: *p}]}\nlimits: {calls: 1}"
	fuzzFile(f, []string{text, text + gateway}, func(path string) source.Problems {
		_, problems := config.Load(path)
		return problems
	})
}
