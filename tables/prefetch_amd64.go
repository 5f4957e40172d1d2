//go:build !purego

package tables

import "unsafe"

//go:noescape
func prefetch(p unsafe.Pointer)
