package admin

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/metrics"
)

// Status is the body of GET /v1/status.
type Status struct {
	Started  time.Time `json:"started"`
	Ready    bool      `json:"ready"`
	StoreUp  bool      `json:"store_up"`
	Bindings int       `json:"bindings"`
	Calls    int       `json:"calls"`
	Received uint64    `json:"received"`
	Refusals []Count   `json:"refusals"`
}

// Count is how many refusals of a kind there have been since the start.
type Count struct {
	metrics.Kind
	Count uint64 `json:"count"`
}

func (a *api) getStatus(w http.ResponseWriter, _ *http.Request) {
	s := a.Stats()
	status := Status{Started: a.started.UTC(), Ready: s.Ready, StoreUp: s.StoreUp, Calls: s.Calls + s.CrossingCalls, Received: s.Received, Refusals: []Count{}}
	for _, n := range s.Bindings {
		status.Bindings += n
	}
	for kind, n := range s.Refusals() {
		status.Refusals = append(status.Refusals, Count{kind, n})
	}
	slices.SortFunc(status.Refusals, func(a, b Count) int {
		return cmp.Or(a.Warning-b.Warning, a.Status-b.Status, strings.Compare(a.Service, b.Service))
	})
	reply(w, http.StatusOK, status)
}
