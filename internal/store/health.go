package store

import (
	"context"
	"log/slog"
	"sync"
)

// health says whether a store can commit, and wakes those who wait on it when it
// ceases to.
type health struct {
	log *slog.Logger

	mu     sync.Mutex
	err    error
	period context.Context
	end    context.CancelCauseFunc
}

func newHealth(log *slog.Logger) *health {
	h := &health{log: log}
	h.period, h.end = context.WithCancelCause(context.Background())
	return h
}

// report starts or prolongs an outage, or with nil ends it.
func (h *health) report(err error) {
	h.mu.Lock()
	previous := h.err
	h.err = err
	switch {
	case err != nil:
		h.end(err)
	case previous != nil:
		h.period, h.end = context.WithCancelCause(context.Background())
	}
	h.mu.Unlock()

	switch {
	case err != nil && previous == nil:
		h.log.Error("the store cannot commit", "error", err)
	case err == nil && previous != nil:
		h.log.Info("the store has recovered")
	}
}

func (h *health) Err() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.err
}

// untilOutage returns a context that ends with the cause of the next outage, or
// has ended with that of the present one.
func (h *health) untilOutage() context.Context {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.period
}
