package lab

import (
	"io"
	"net"
	"sync"
	"time"
)

// Conn is a connection from 127.0.0.1 that touches no socket.
type Conn struct {
	io.Reader
	io.Writer
	closed chan struct{}
	once   sync.Once
}

// NewConn returns a connection that delivers in, and is answered to out.
func NewConn(in io.Reader, out io.Writer) *Conn {
	return &Conn{Reader: in, Writer: out, closed: make(chan struct{})}
}

// Wait returns when the connection has been closed.
func (c *Conn) Wait() { <-c.closed }

// Close implements [net.Conn].
func (c *Conn) Close() error {
	c.once.Do(func() { close(c.closed) })
	return nil
}

// RemoteAddr implements [net.Conn].
func (*Conn) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 5070} }

// LocalAddr implements [net.Conn].
func (c *Conn) LocalAddr() net.Addr { return c.RemoteAddr() }

// SetDeadline does nothing: the connection never waits.
func (*Conn) SetDeadline(time.Time) error { return nil }

// SetReadDeadline does nothing.
func (*Conn) SetReadDeadline(time.Time) error { return nil }

// SetWriteDeadline does nothing.
func (*Conn) SetWriteDeadline(time.Time) error { return nil }
