package admin

import (
	"errors"
	"fmt"
	"io"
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
	first, err := firstMessage(http.MaxBytesReader(w, r.Body, maxPaste), r.URL.Query().Get("raw") == "1")
	if errors.As(err, new(*http.MaxBytesError)) {
		fail(w, http.StatusRequestEntityTooLarge, fmt.Errorf("the body is larger than %d MiB", maxPaste>>20))
		return
	} else if err != nil {
		fail(w, http.StatusBadRequest, fmt.Errorf("the body %w", err))
		return
	}
	state := *a.Edition.Load().State
	in.Data, state.Draining = first.Data, !a.Ready()
	result, _ := explain.Live(&state, caller).Judge(r.Context(), in)
	result.Source = "request"
	result.Mended(first)
	reply(w, http.StatusOK, result)
}

func firstMessage(body io.Reader, raw bool) (first explain.Piece, err error) {
	if raw {
		first.Data, err = io.ReadAll(body)
		return first, err
	}
	pieces, err := explain.ReadText(body)
	if err != nil {
		return first, err
	}
	for piece := range pieces {
		if first.Data != nil {
			first.Note = strings.TrimPrefix(first.Note+"; only the first message was judged", "; ")
			break
		}
		first = piece
	}
	return first, nil
}
