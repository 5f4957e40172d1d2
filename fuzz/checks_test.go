package fuzz

import (
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/tocsin-mcx/tocsin/internal/explain"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/lab/spelling"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
)

// labSite runs the checks of a lab site on which every user has logged on.
type labSite struct {
	*nodetest.Site
	state     *rules.State
	explainer *explain.Explainer
}

func newLabSite(t testing.TB) labSite {
	site := nodetest.NewSite(t)
	state := site.Load().NewState()
	s := labSite{site, state, explain.New(state, "")}
	for _, u := range lab.Users {
		if result := s.judge(lab.Authorise(u, s.Token(u)).Bytes()); !result.Admitted {
			t.Fatalf("%s cannot log on: %s", u, result.Reason)
		}
	}
	return s
}

func (s labSite) judge(datagram []byte) explain.Result {
	var m parse.Message
	return s.explainer.Explain(&m, m.Scan(datagram, parse.Limits{}), time.Now())
}

// seeds has every scene as it is and respelt, and some requests that are admitted.
func (s labSite) seeds() []string {
	seeds := labMessages()
	call := lab.Call(lab.Officer, "private", lab.Dispatcher)
	requests := []lab.Request{call, call.Set(`P-Asserted-Identity: "O, f" <sip:officer@IMS.example;user=phone>, <tel:+1>`), lab.ShortData(lab.Officer, "one-to-one", "Hello", lab.Trainee)}
	for _, scene := range s.Scenes() {
		requests = append(requests, scene.Request)
	}
	for i, r := range requests {
		seeds = append(seeds, string(r.Bytes()), string(spelling.New(uint64(i)).Request(r)))
	}
	return seeds
}

func FuzzSpelling(f *testing.F) {
	site := newLabSite(f)
	scenes := site.Scenes()
	for _, scene := range scenes {
		site.judge(scene.Request.Bytes())
	}
	for i := range scenes {
		f.Add(uint8(i), uint64(i))
	}
	f.Fuzz(func(t *testing.T, which uint8, first uint64) {
		scene := scenes[int(which)%len(scenes)]
		plain := site.judge(scene.Request.Bytes())
		for seed := range uint64(100) {
			text := spelling.New(100*first + seed).Request(scene.Request)
			got := site.judge(text)
			if same(t, "admitted", got.Admitted, scene.Status == 200); !got.Admitted {
				same(t, "status", got.Status, scene.Status)
				same(t, "warning", got.Warning, scene.Warning)
			}
			if same(t, "clause", got.Clause+" "+got.Step, plain.Clause+" "+plain.Step); t.Failed() {
				t.Fatalf("%s: %s: %q", scene.Name, got.Reason, text)
			}
		}
	})
}

// compareAdmittedWithSipgo requires that a next hop which reads the request with sipgo
// finds the same caller and the same body, if it finds any.
func compareAdmittedWithSipgo(t *testing.T, m *parse.Message, site labSite) {
	parsed, err := sip.ParseMessage(m.Bytes())
	if err != nil {
		return
	}
	if m.Has(parse.ContentLength) {
		same(t, "body", string(parsed.Body()), string(m.Body()))
	}
	var r rules.Request
	r.Reset(m, nil, site.state, 0)
	fields := parsed.GetHeaders("P-Asserted-Identity")
	var uri sip.Uri
	if len(fields) != 1 || r.Asserted() == "" {
		return
	}
	if _, err := sip.ParseAddressValue(fields[0].Value(), &uri, nil); err != nil || strings.Contains(fields[0].Value(), ",") {
		return // sipgo reads no list
	}
	if theirs, err := parse.Identity(uri.Scheme + ":" + uri.User + "@" + uri.Host); err == nil && uri.User != "" {
		same(t, "the asserted identity", r.Asserted(), theirs)
	}
}

func FuzzChecks(f *testing.F) {
	site := newLabSite(f)
	fuzzBytes(f, append(site.seeds(), messageSeeds()[:12]...), func(t *testing.T, data []byte) {
		result := site.judge(data)
		if result.Status != 0 && (result.Status < 200 || result.Status > 699) {
			t.Errorf("status %d", result.Status)
		}
		if result.Warning != 0 && result.WarningText == "" && result.Response == nil {
			t.Errorf("warning %d has no text", result.Warning)
		}
		var m parse.Message
		if err := m.Scan(data, parse.Limits{}); err != nil && result.Admitted {
			t.Errorf("admitted in spite of %v", err)
		} else if result.Admitted {
			compareAdmittedWithSipgo(t, &m, site)
		}
		for _, c := range []byte(result.Phrase) {
			if c < ' ' && c != '\t' {
				t.Fatalf("a control character in the reason phrase %q", result.Phrase)
			}
		}
	})
}
