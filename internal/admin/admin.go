// Package admin is the HTTP interface for operators.
package admin

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"net/http/pprof"
	"strings"

	"github.com/tocsin-mcx/tocsin/internal/call"
	"github.com/tocsin-mcx/tocsin/internal/registry"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
)

// Node is what the interface shows and acts on.
type Node struct {
	// Ready reports whether the node is serving SIP.
	Ready    func() bool
	State    *rules.State
	Registry *registry.Registry
	Calls    *call.Engine
	Log      *slog.Logger
}

type api struct{ Node }

// NewHandler returns the routes. With an empty token, the guarded ones are closed.
func NewHandler(node Node, token string) http.Handler {
	a := &api{node}
	guarded := http.NewServeMux()
	guarded.HandleFunc("GET /v1/bindings", a.getBindings)
	guarded.HandleFunc("DELETE /v1/bindings", a.deleteBindings)
	guarded.HandleFunc("GET /v1/calls", a.getCalls)
	guarded.HandleFunc("DELETE /v1/calls/{id}", a.deleteCall)
	guarded.HandleFunc("POST /v1/ambient/release", a.releaseAmbient)
	guarded.HandleFunc("/debug/pprof/", pprof.Index)
	guarded.HandleFunc("/debug/pprof/cmdline", pprof.Cmdline)
	guarded.HandleFunc("/debug/pprof/profile", pprof.Profile)
	guarded.HandleFunc("/debug/pprof/symbol", pprof.Symbol)
	guarded.HandleFunc("/debug/pprof/trace", pprof.Trace)

	mux := http.NewServeMux()
	mux.Handle("/debug/pprof/", requireToken(token, guarded))
	mux.Handle("/v1/", requireToken(token, guarded))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "ok\n")
	})
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if !node.Ready() {
			http.Error(w, "not ready", http.StatusServiceUnavailable)
			return
		}
		_, _ = io.WriteString(w, "ready\n")
	})
	return mux
}

// requireToken compares digests, so that the time taken shows neither the
// token's bytes nor its length.
func requireToken(token string, next http.Handler) http.Handler {
	want := sha256.Sum256([]byte(token))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		got := sha256.Sum256([]byte(strings.TrimSpace(given)))
		if token == "" || !strings.EqualFold(scheme, "Bearer") || subtle.ConstantTimeCompare(got[:], want[:]) != 1 {
			w.Header().Set("WWW-Authenticate", "Bearer")
			http.Error(w, "this route needs the admin token: Authorization: Bearer TOKEN", http.StatusUnauthorized)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// Failure is the body of an error response.
type Failure struct {
	Error string `json:"error"`
}

func fail(w http.ResponseWriter, status int, err error) {
	reply(w, status, Failure{Error: err.Error()})
}

func reply[T Bindings | Calls | Failure](w http.ResponseWriter, status int, value T) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value)
}
