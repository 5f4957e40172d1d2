package config

import (
	"io"
	"log/slog"

	"github.com/tocsin-mcx/tocsin/internal/logs"
)

// NewLogger returns the log that the section describes. Its level can be changed.
func (l Log) NewLogger(out io.Writer) (*slog.Logger, *slog.LevelVar) {
	level := new(slog.LevelVar)
	level.Set(l.Level)
	options := &slog.HandlerOptions{Level: level}
	if l.Format == "json" {
		return slog.New(logs.Limit(slog.NewJSONHandler(out, options))), level
	}
	return slog.New(logs.Limit(slog.NewTextHandler(out, options))), level
}
