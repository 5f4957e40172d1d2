//go:build !amd64 || purego

package tables

import "unsafe"

func prefetch(unsafe.Pointer) {}
