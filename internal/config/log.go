package config

import (
	"io"
	"log/slog"
)

// NewLogger returns the log that the section describes.
func (l Log) NewLogger(out io.Writer) *slog.Logger {
	options := &slog.HandlerOptions{Level: l.Level}
	if l.Format == "json" {
		return slog.New(slog.NewJSONHandler(out, options))
	}
	return slog.New(slog.NewTextHandler(out, options))
}
