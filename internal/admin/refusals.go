package admin

import (
	"cmp"
	"errors"
	"math"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/explain"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Refusals is the body of GET /v1/refusals.
type Refusals struct {
	Refusals []explain.Result `json:"refusals"`
	// Next is the cursor of the next page, if there may be one.
	Next string `json:"next,omitempty"`
}

// kept is a refusal whose reason has not been worked out yet.
type kept struct {
	time    time.Time
	warning int
	result  func() explain.Result
}

func (a *api) latestRefusals() (latest []kept) {
	state := a.Edition.Load().State
	for _, f := range a.Pipeline.Refusals() {
		latest = append(latest, kept{f.Time, f.Verdict.Warning.Code(), func() explain.Result { return reconsider(&f, state) }})
	}
	for _, f := range a.Dialogs.Failures() {
		latest = append(latest, kept{f.Time, f.Verdict.Warning.Code(), func() explain.Result { return describeFailure(&f) }})
	}
	slices.SortStableFunc(latest, func(a, b kept) int { return b.time.Compare(a.time) })
	return latest
}

// reconsider finds the reason by judging the request again, as of its time.
func reconsider(f *pipeline.Refusal, current *rules.State) explain.Result {
	state := *current
	state.Draining, state.Files = f.Verdict.Status == 503, filesAsThen(f.Verdict.Warning == tables.NoSuchFile)
	r := f.Request(&state)
	verdict := r.Finish()
	result := explain.Describe(r, verdict)
	if verdict != f.Verdict || result.Clause != f.Clause || result.Step != f.Step || r.Caller() != f.Caller {
		now := result.Answer()
		result.SetVerdict(f.Verdict)
		result.Clause, result.Step, result.Reason, result.User = f.Clause, f.Step, meaning(f.Verdict), r.Sender()
		if f.Verdict.Status == 500 {
			result.Reason = "the node had no room for the request, or its store was down"
		} else {
			result.Note = "the tables have changed since, and the answer would now be: " + now
		}
	}
	if f.Caller != "" {
		result.User = f.Caller
	} else if f.Verdict.Warning == tables.UserUnknown {
		result.User = r.Asserted()
	}
	result.Source, result.Time, result.From = f.Source.String(), f.Time.UTC(), f.Source.Addr.String()
	return result
}

// filesAsThen answers for the content server, which looking at the past must not ask.
type filesAsThen bool

func (missing filesAsThen) IsMissing([]byte) bool { return bool(missing) }

func meaning(v rules.Verdict) string {
	row, _ := v.Service.Text(v.Warning)
	return cmp.Or(row.Meaning, rules.Phrase(v.Status))
}

func describeFailure(f *dialog.Failure) explain.Result {
	result := explain.Result{
		Source: f.Source.String(), Time: f.Time.UTC(), From: f.Source.Addr.String(), Valid: true, Addressed: true,
		User: f.User, Method: f.Method, CallID: f.CallID, Clause: f.Clause, Step: f.Step, Reason: f.Reason,
	}
	if result.SetVerdict(f.Verdict); f.Reason == "" && f.Verdict.Warning != 0 {
		result.Reason = meaning(f.Verdict)
	} else if f.Reason == "" {
		result.Reason = "the request passed its checks, and the called side has refused it or could not be reached"
	}
	return result
}

func (a *api) getRefusals(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	limit, badLimit := limitOf(r)
	s, badSelection := selectionOf(r)
	before, badCursor := strconv.ParseInt(cmp.Or(query.Get("cursor"), strconv.FormatInt(math.MaxInt64, 10)), 10, 64)
	warning, badWarning := strconv.Atoi(cmp.Or(query.Get("warning"), "-1"))
	if badCursor != nil || badWarning != nil {
		badCursor = errors.New("warning must be a number, and cursor the next of an earlier page")
	}
	if err := cmp.Or(badLimit, badSelection, badCursor); err != nil {
		fail(w, http.StatusBadRequest, err)
		return
	}
	page, last := Refusals{Refusals: []explain.Result{}}, before
	for _, f := range a.latestRefusals() {
		at := f.time.UnixNano()
		if at >= before || warning >= 0 && f.warning != warning {
			continue
		}
		// Those that were read together stay together, so a page may hold a few more.
		if len(page.Refusals) >= limit && at != last {
			page.Next = strconv.FormatInt(last, 10)
			break
		}
		if result := f.result(); a.selects(s, &result) && (!query.Has("call_id") || query.Get("call_id") == result.CallID) {
			page.Refusals, last = append(page.Refusals, result), at
		}
	}
	reply(w, http.StatusOK, page)
}

func (a *api) selects(s selection, result *explain.Result) bool {
	return slices.ContainsFunc(s.services, func(service tables.Service) bool {
		isTheUsers := func(b tables.Binding) bool { return b.PublicIdentities.Has(result.User) }
		u := a.find(service, s.id)
		return service.String() == result.Service && (s.id == "" || s.id == result.User || u != nil && (u.ID() == result.User || slices.ContainsFunc(u.State().Bindings, isTheUsers)))
	})
}
