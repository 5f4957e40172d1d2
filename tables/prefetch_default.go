//go:build !amd64 || purego

package tables

import "sync/atomic"

func prefetch(*atomic.Uint64) {}
