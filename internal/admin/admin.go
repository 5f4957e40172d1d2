// Package admin is the HTTP interface for operators.
package admin

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/pprof"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/call"
	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/edition"
	"github.com/tocsin-mcx/tocsin/internal/explain"
	"github.com/tocsin-mcx/tocsin/internal/logs"
	"github.com/tocsin-mcx/tocsin/internal/metrics"
	"github.com/tocsin-mcx/tocsin/internal/registry"
	"github.com/tocsin-mcx/tocsin/pipeline"
)

// Node is what the interface shows and acts on.
type Node struct {
	Edition  *edition.Current
	Registry *registry.Registry
	Calls    *call.Engine
	Pipeline *pipeline.Pipeline
	Dialogs  *dialog.Layer
	Metrics  http.Handler
	Log      *slog.Logger

	// Ready reports whether the node takes new requests.
	Ready  func() bool
	Stats  func() metrics.Stats
	Reload func() (Reloaded, error)
	// Token returns the admin token. While that is empty, the guarded routes are closed.
	Token func() string
}

type api struct {
	Node
	started time.Time
}

// NewServer returns a server for the routes. A profile extends its own deadline.
func NewServer(node Node) *http.Server {
	a := &api{node, time.Now()}
	guarded := http.NewServeMux()
	guarded.HandleFunc("GET /v1/status", a.getStatus)
	guarded.HandleFunc("GET /v1/bindings", a.getBindings)
	guarded.HandleFunc("DELETE /v1/bindings", a.deleteBindings)
	guarded.HandleFunc("GET /v1/calls", a.getCalls)
	guarded.HandleFunc("DELETE /v1/calls/{id}", a.deleteCall)
	guarded.HandleFunc("POST /v1/ambient/release", a.releaseAmbient)
	guarded.HandleFunc("GET /v1/refusals", a.getRefusals)
	guarded.HandleFunc("POST /v1/explain", a.explain)
	guarded.HandleFunc("POST /v1/reload", a.reload)
	guarded.HandleFunc("/debug/pprof/", pprof.Index)
	guarded.HandleFunc("/debug/pprof/cmdline", pprof.Cmdline)
	guarded.HandleFunc("/debug/pprof/profile", pprof.Profile)
	guarded.HandleFunc("/debug/pprof/symbol", pprof.Symbol)
	guarded.HandleFunc("/debug/pprof/trace", pprof.Trace)

	mux := http.NewServeMux()
	mux.Handle("/debug/pprof/", a.requireToken(guarded))
	mux.Handle("/v1/", a.requireToken(guarded))
	mux.Handle("GET /metrics", a.Metrics)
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
	servePage(mux)
	return &http.Server{
		Handler: mux, ErrorLog: slog.NewLogLogger(a.Log.Handler(), slog.LevelDebug), MaxHeaderBytes: 64 << 10,
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: 30 * time.Second, WriteTimeout: time.Minute, IdleTimeout: time.Minute,
	}
}

// parameters has all that are known: a misspelt filter must not select everything.
var parameters = []string{"id", "service", "limit", "cursor", "warning", "call_id", "as", "sender", "raw"}

// requireToken compares digests, so that the time taken shows neither the
// token's bytes nor its length.
func (a *api) requireToken(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		token := a.Token()
		want, got := sha256.Sum256([]byte(token)), sha256.Sum256([]byte(strings.TrimSpace(given)))
		if token == "" || !strings.EqualFold(scheme, "Bearer") || subtle.ConstantTimeCompare(got[:], want[:]) != 1 {
			a.Log.Warn("an HTTP request lacks the admin token", "from", r.RemoteAddr)
			w.Header().Set("WWW-Authenticate", "Bearer")
			fail(w, http.StatusUnauthorized, errors.New("this route needs the admin token: Authorization: Bearer TOKEN"))
			return
		}
		for name := range r.URL.Query() {
			if strings.HasPrefix(r.URL.Path, "/v1/") && !slices.Contains(parameters, name) {
				fail(w, http.StatusBadRequest, fmt.Errorf("no route has the parameter %q", name))
				return
			}
		}
		next.ServeHTTP(w, r)
	})
}

// record logs a change, whatever the log's level.
func (a *api) record(r *http.Request, message string, attrs ...slog.Attr) {
	logs.Record(a.Log, message, append(attrs, slog.String("from", r.RemoteAddr))...)
}

// Failure is the body of an error response.
type Failure struct {
	Error string `json:"error"`
}

func fail(w http.ResponseWriter, status int, err error) {
	reply(w, status, Failure{Error: err.Error()})
}

func reply[T Status | Bindings | Calls | Refusals | explain.Result | Reloaded | Failure](w http.ResponseWriter, status int, value T) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value)
}
