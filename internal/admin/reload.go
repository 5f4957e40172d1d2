package admin

import (
	"net/http"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/source"
)

// Reloaded is the body of a response to POST /v1/reload.
type Reloaded struct {
	// Error is set if nothing has changed.
	Error    string          `json:"error,omitempty"`
	Problems source.Problems `json:"problems"`
	// Restart has the keys whose changes take effect only with a restart.
	Restart []string `json:"restart"`
}

func (a *api) reload(w http.ResponseWriter, r *http.Request) {
	// Many documents can take longer to read than any other response may.
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(time.Hour))
	a.record(r, "reload asked for by an administrator")
	switch outcome, err := a.Reload(); {
	case err != nil:
		fail(w, http.StatusServiceUnavailable, err)
	case outcome.Error != "":
		reply(w, http.StatusUnprocessableEntity, outcome)
	default:
		reply(w, http.StatusOK, outcome)
	}
}
