package metrics

import (
	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Stats is what a node has done and what it holds.
type Stats struct {
	pipeline.Stats
	dialog.Counts
	// Verdicts counts those of the checks, and Failures the admitted requests that
	// were refused later.
	Verdicts, Failures map[rules.Verdict]uint64

	Bindings             [len(tables.Services)]int
	Users, Subscriptions int
	Calls, CrossingCalls int
	Bridges, MediaPorts  int
	Ready, StoreUp       bool
}

// Kind is what refusals are counted by.
type Kind struct {
	Service string `json:"service"` // "none" if the checks did not get that far
	Status  int    `json:"status"`
	Warning int    `json:"warning"` // 0 for none
}

// kindOf returns the kind of a refusal.
func kindOf(v rules.Verdict) Kind {
	if v.Class == rules.Unclassified && v.Warning == 0 {
		return Kind{"none", v.Status, 0}
	}
	return Kind{v.Service.String(), v.Status, v.Warning.Code()}
}

// Refusals counts the final responses from 400 on to initial requests.
func (s *Stats) Refusals() map[Kind]uint64 {
	counts := map[Kind]uint64{}
	for _, verdicts := range []map[rules.Verdict]uint64{s.Verdicts, s.Failures} {
		for v, n := range verdicts {
			if v.Status >= 400 {
				counts[kindOf(v)] += n
			}
		}
	}
	return counts
}
