// Package logs keeps a flood of traffic from becoming a flood of log lines.
package logs

import (
	"context"
	"log/slog"
	"sync"
	"time"
)

// One message may be logged burst times at once, and then once each interval.
const (
	burst    = 20
	interval = time.Second
	// maxMessages is far more than the node has. It bounds those that a library words.
	maxMessages = 1024
)

// Limit returns a handler that drops a message which comes too often, and adds the
// number dropped to the next of its kind. It spares the level Info, which has what
// must be on record: the node's life, an administrator's changes, ambient listening.
func Limit(next slog.Handler) slog.Handler {
	return &limited{Handler: next, quotas: &quotas{of: map[string]quota{}}}
}

type limited struct {
	slog.Handler
	*quotas
}

type quotas struct {
	mu sync.Mutex
	of map[string]quota
}

type quota struct {
	spent   time.Time // when the whole burst is allowed again
	dropped int
}

func (qs *quotas) take(message string, now time.Time) (dropped int, ok bool) {
	qs.mu.Lock()
	defer qs.mu.Unlock()
	q, known := qs.of[message]
	if !known && len(qs.of) >= maxMessages {
		message, q = "", qs.of[""]
	}
	if q.spent.Before(now) {
		q.spent = now
	}
	if q.spent.Sub(now) > (burst-1)*interval {
		qs.of[message] = quota{q.spent, q.dropped + 1}
		return 0, false
	}
	qs.of[message] = quota{spent: q.spent.Add(interval)}
	return q.dropped, true
}

func (l *limited) Handle(ctx context.Context, record slog.Record) error {
	if record.Level != slog.LevelInfo {
		dropped, ok := l.take(record.Message, record.Time)
		if !ok {
			return nil
		}
		if dropped > 0 {
			record = record.Clone()
			record.Add("suppressed", dropped)
		}
	}
	return l.Handler.Handle(ctx, record)
}

func (l *limited) WithAttrs(attrs []slog.Attr) slog.Handler {
	return &limited{l.Handler.WithAttrs(attrs), l.quotas}
}

func (l *limited) WithGroup(name string) slog.Handler {
	return &limited{l.Handler.WithGroup(name), l.quotas}
}

// Record logs at the level Info, whatever the log's level is.
func Record(log *slog.Logger, message string, attrs ...slog.Attr) {
	record := slog.NewRecord(time.Now(), slog.LevelInfo, message, 0)
	record.AddAttrs(attrs...)
	_ = log.Handler().Handle(context.Background(), record)
}
