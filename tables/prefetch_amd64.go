//go:build !purego

package tables

import "sync/atomic"

//go:noescape
func prefetch(word *atomic.Uint64)
