package fuzz

import (
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/explain"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/lab/spelling"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/parse"
)

// labSite runs the checks of a lab site on which every user has logged on.
type labSite struct {
	*nodetest.Site
	explainer *explain.Explainer
}

func newLabSite(t testing.TB) labSite {
	site := nodetest.NewSite(t)
	s := labSite{site, explain.New(site.Load().NewState(), "")}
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

func TestSpellingDoesNotChangeTheVerdict(t *testing.T) {
	const spellings = 100
	site := newLabSite(t)
	for i, scene := range site.Scenes() {
		t.Run(scene.Name, func(t *testing.T) {
			plain := site.judge(scene.Request.Bytes())
			for seed := range spellings {
				text := spelling.New(uint64(i*spellings + seed)).Request(scene.Request)
				got := site.judge(text)
				if same(t, "admitted", got.Admitted, scene.Status == 200); !got.Admitted {
					same(t, "status", got.Status, scene.Status)
					same(t, "warning", got.Warning, scene.Warning)
				}
				same(t, "clause", got.Clause+" "+got.Step, plain.Clause+" "+plain.Step)
				if t.Failed() {
					t.Fatalf("%s: %q", got.Reason, text)
				}
			}
		})
	}
}

func FuzzChecks(f *testing.F) {
	site := newLabSite(f)
	seeds := append(labMessages(), messageSeeds()[:12]...)
	seeds = append(seeds, string(lab.Authorise(lab.Officer, site.Token(lab.Officer)).Bytes()))
	for i, scene := range site.Scenes() {
		seeds = append(seeds, string(spelling.New(uint64(i)).Request(scene.Request)))
	}
	fuzzBytes(f, seeds, func(t *testing.T, data []byte) {
		result := site.judge(data)
		if result.Status != 0 && (result.Status < 200 || result.Status > 699) {
			t.Errorf("status %d", result.Status)
		}
		if result.Warning != 0 && result.WarningText == "" {
			t.Errorf("warning %d has no text", result.Warning)
		}
		var m parse.Message
		if err := m.Scan(data, parse.Limits{}); err != nil && result.Admitted {
			t.Errorf("admitted in spite of %v", err)
		}
		for _, c := range []byte(result.Phrase) {
			if c < ' ' && c != '\t' {
				t.Fatalf("a control character in the reason phrase %q", result.Phrase)
			}
		}
	})
}
