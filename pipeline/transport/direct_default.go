//go:build !linux

package transport

import (
	"errors"
	"net"
)

// direct does not exist here: every stream goes through package net.
type direct struct{}

func newDirect(net.Conn) *direct { return nil }

func (*direct) read(Room) (int, error) { return 0, errors.ErrUnsupported }
func (*direct) write([]byte) int       { return 0 }
