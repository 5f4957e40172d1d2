package store

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"strconv"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	// format is the version of what both stores write.
	format = 1
	// loadBatch is about how many records one Apply takes during a load.
	loadBatch = 1000
)

// Options are the optional settings of [Open].
type Options struct {
	// Log receives outages, recoveries and unreadable records. Nil discards them.
	Log *slog.Logger
	// TLS gives the roots and the client certificate for a rediss URL.
	TLS *tls.Config
}

// Open opens the store at location, a folder or a Redis URL, and returns once the
// replica holds all its records. The context limits only the opening.
func Open(ctx context.Context, location string, replica Replica, o Options) (Store, error) {
	if err := CheckLocation(location); err != nil {
		return nil, err
	}
	if o.Log == nil {
		o.Log = slog.New(slog.DiscardHandler)
	}
	if IsRedis(location) {
		return openRedis(ctx, location, replica, o, retainedChanges)
	}
	return openFolder(ctx, location, replica, o.Log, vfs.Default)
}

func checkFormat(written string) error {
	version, err := strconv.Atoi(written)
	switch {
	case err != nil || version < 1:
		return fmt.Errorf("its format %q is not one of Tocsin's", written)
	case version > format:
		return fmt.Errorf("it has format %d, from a newer version of Tocsin; this version reads format %d", version, format)
	}
	return nil
}
