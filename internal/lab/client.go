package lab

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// Client plays the IMS core on one socket, one message at a time.
type Client struct {
	Conn net.Conn
	// Timeout bounds each wait for a message.
	Timeout time.Duration

	network transport.Network
	framer  parse.Stream
	unread  []byte
	buf     []byte
}

// Dial connects to a node.
func Dial(to transport.Endpoint) (*Client, error) {
	conn, err := (&net.Dialer{Timeout: 5 * time.Second}).DialContext(context.Background(), string(to.Network), to.Addr.String())
	if err != nil {
		return nil, err
	}
	return NewClient(conn, to.Network), nil
}

// NewClient takes over a connection.
func NewClient(conn net.Conn, network transport.Network) *Client {
	return &Client{Conn: conn, Timeout: 10 * time.Second, network: network, buf: make([]byte, 1<<16)}
}

// URI returns a URI at which the client's socket can be reached.
func (c *Client) URI() string {
	return fmt.Sprintf("sip:%s;transport=%s", c.Conn.LocalAddr(), c.network)
}

// Close closes the socket.
func (c *Client) Close() { _ = c.Conn.Close() }

// Send sends a request, with the client's transport in its Via.
func (c *Client) Send(r Request) error {
	if r.Status != 0 {
		return c.Write(r.Bytes())
	}
	via := "Via: SIP/2.0/" + strings.ToUpper(string(c.network))
	return c.Write(bytes.Replace(r.Bytes(), []byte("Via: SIP/2.0/UDP"), []byte(via), 1))
}

// Write sends bytes as they are.
func (c *Client) Write(data []byte) error {
	_ = c.Conn.SetWriteDeadline(time.Now().Add(c.Timeout))
	_, err := c.Conn.Write(data)
	return err
}

// Receive returns the next message.
func (c *Client) Receive() (*Message, error) {
	m := &Message{}
	_ = c.Conn.SetReadDeadline(time.Now().Add(c.Timeout))
	limits := parse.Limits{MessageBytes: 1 << 24, HeaderFields: 1 << 16}
	for {
		if c.network != transport.UDP {
			blank, _ := c.framer.Skip(c.unread)
			c.unread = c.unread[blank:]
			if n, err := c.framer.Scan(&m.Message, c.unread, limits); !errors.Is(err, parse.ErrIncomplete) {
				c.unread = c.unread[n:]
				return m, err
			}
		}
		n, err := c.Conn.Read(c.buf)
		if err != nil {
			return nil, err
		}
		if c.network == transport.UDP {
			return m, m.Scan(bytes.Clone(c.buf[:n]), limits)
		}
		c.unread = append(c.unread, c.buf[:n]...)
	}
}

// Exchange sends a request and returns its final response. It acknowledges the
// refusal of an INVITE.
func (c *Client) Exchange(r Request) (*Message, error) {
	if err := c.Send(r); err != nil {
		return nil, err
	}
	for {
		m, err := c.Receive()
		if err != nil {
			return nil, fmt.Errorf("no response to %s: %w", r.Method, err)
		}
		if m.Status() < 200 || m.Header("Call-ID") != r.Header("Call-ID") || m.Header("CSeq") != r.Header("CSeq") {
			continue
		}
		if r.Method == "INVITE" && m.Status() >= 300 {
			err = c.Send(r.InTransaction("ACK").Set("To: " + m.Header("To")))
		}
		return m, err
	}
}

// InTransaction returns the ACK or the CANCEL that shares the INVITE's branch.
func (r Request) InTransaction(method string) Request {
	number, _, _ := strings.Cut(r.Header("CSeq"), " ")
	derived := Request{Method: method, URI: r.URI}
	for _, name := range []string{"Via", "Max-Forwards", "From", "To", "Call-ID"} {
		derived = derived.Add(name + ": " + r.Header(name))
	}
	return derived.Add("CSeq: " + number + " " + method)
}
