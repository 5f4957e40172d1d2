package admin

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"

	"github.com/tocsin-mcx/tocsin/internal/call"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
)

// Calls is the body of GET /v1/calls.
type Calls struct {
	Calls []call.Summary `json:"calls"`
	// Next is the cursor of the next page, if there is one.
	Next string `json:"next,omitempty"`
}

func (a *api) getCalls(w http.ResponseWriter, r *http.Request) {
	limit, err := limitOf(r)
	if err != nil {
		fail(w, http.StatusBadRequest, err)
		return
	}
	cursor := r.URL.Query().Get("cursor")
	page := Calls{Calls: slices.DeleteFunc(a.Calls.Calls(), func(s call.Summary) bool { return s.ID <= cursor })}
	if len(page.Calls) > limit {
		page.Calls, page.Next = page.Calls[:limit], page.Calls[limit-1].ID
	}
	reply(w, http.StatusOK, page)
}

func (a *api) deleteCall(w http.ResponseWriter, r *http.Request) {
	if !a.Calls.Release(r.PathValue("id")) {
		fail(w, http.StatusNotFound, errors.New("there is no such call"))
		return
	}
	a.record(r, "call released by an administrator", slog.String("call", r.PathValue("id")))
	w.WriteHeader(http.StatusNoContent)
}

func (a *api) releaseAmbient(w http.ResponseWriter, r *http.Request) {
	var request struct {
		Listening  string `json:"listening"`
		ListenedTo string `json:"listened_to"`
		Type       string `json:"type"`
	}
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, 1<<16)).Decode(&request); err != nil {
		fail(w, http.StatusBadRequest, fmt.Errorf("the body is not the JSON that this route takes: %w", err))
		return
	}
	listening, first := parse.Identity(request.Listening)
	listenedTo, second := parse.Identity(request.ListenedTo)
	switch {
	case first != nil || second != nil || request.Type != rules.RemoteInit && request.Type != rules.LocalInit:
		fail(w, http.StatusBadRequest, errors.New("listening and listened_to must be URIs, and type remote-init or local-init"))
	case !a.Calls.ReleaseAmbient(listening, listenedTo, request.Type):
		fail(w, http.StatusNotFound, errors.New("this node has no such call"))
	default:
		a.record(r, "ambient listening released by an administrator", slog.String("listening", listening), slog.String("listened_to", listenedTo))
		w.WriteHeader(http.StatusNoContent)
	}
}
