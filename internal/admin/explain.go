package admin

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/explain"
)

// maxPaste is well above the limit on a message, so that the checks get to refuse it.
const maxPaste = 4 << 20

func (a *api) explain(w http.ResponseWriter, r *http.Request) {
	in, caller := explain.Input{Time: time.Now()}, r.URL.Query().Get("as")
	var err error
	if caller != "" {
		if caller, err = identityOf("as", caller); err != nil {
			fail(w, http.StatusBadRequest, err)
			return
		}
	}
	if sender := r.URL.Query().Get("sender"); sender != "" && in.Sender.UnmarshalText([]byte(sender)) != nil {
		fail(w, http.StatusBadRequest, fmt.Errorf("sender %q is not an IP address", sender))
		return
	}
	pieces, err := explain.ReadText(http.MaxBytesReader(w, r.Body, maxPaste))
	if errors.As(err, new(*http.MaxBytesError)) {
		fail(w, http.StatusRequestEntityTooLarge, fmt.Errorf("the body is larger than %d MiB", maxPaste>>20))
		return
	} else if err != nil {
		fail(w, http.StatusBadRequest, fmt.Errorf("the body %w", err))
		return
	}
	var first explain.Piece
	for piece := range pieces {
		if first.Data != nil {
			first.Note = strings.TrimPrefix(first.Note+"; only the first message was judged", "; ")
			break
		}
		first = piece
	}
	in.Data = first.Data
	result, _ := explain.Live(a.Edition.Load().State, caller).Judge(r.Context(), in)
	result.Source = "request"
	result.Mended(first)
	reply(w, http.StatusOK, result)
}
