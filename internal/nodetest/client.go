package nodetest

import (
	"errors"
	"os"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// Client is a [lab.Client] that ends the test when it fails.
type Client struct {
	*lab.Client
	t testing.TB
}

// Dial connects to an endpoint until the test ends.
func Dial(t testing.TB, to transport.Endpoint) *Client {
	t.Helper()
	client, err := lab.Dial(to)
	Must(t, err)
	return Adopt(t, client)
}

// Adopt takes over a client until the test ends.
func Adopt(t testing.TB, client *lab.Client) *Client {
	t.Cleanup(client.Close)
	return &Client{Client: client, t: t}
}

// Post sends requests.
func (c *Client) Post(requests ...lab.Request) {
	c.t.Helper()
	for _, r := range requests {
		Must(c.t, c.Send(r))
	}
}

// Next returns the next message.
func (c *Client) Next() *lab.Message {
	c.t.Helper()
	m, err := c.Receive()
	Must(c.t, err)
	return m
}

// Expect sends a request, and returns its final response, which must have the
// status and the warning.
func (c *Client) Expect(r lab.Request, status, warning int) *lab.Message {
	c.t.Helper()
	response, err := c.Exchange(r)
	Must(c.t, err)
	return c.check(response, status, warning)
}

// ExpectNext is Expect for the next message, whatever it answers.
func (c *Client) ExpectNext(status, warning int) *lab.Message {
	c.t.Helper()
	return c.check(c.Next(), status, warning)
}

func (c *Client) check(response *lab.Message, status, warning int) *lab.Message {
	c.t.Helper()
	if code, _ := response.Warning(); response.Status() != status || code != warning {
		c.t.Fatalf("want status %d with warning %d, got:\n%s", status, warning, response.Bytes())
	}
	return response
}

// ExpectSilence shows that nothing more has come for a Call-ID, without waiting:
// a later request of that call keeps its place in line, and must be answered first.
func (c *Client) ExpectSilence(callID string) {
	c.t.Helper()
	c.Post(lab.NewRequest("OPTIONS", lab.Originating, "sip:core@ims.example").Set("Call-ID: " + callID))
	if m := c.Next(); m.Header("CSeq") != "1 OPTIONS" {
		c.t.Fatalf("unexpected message:\n%s", m.Bytes())
	}
}

// ExpectClosed waits for the peer to close the connection.
func (c *Client) ExpectClosed() {
	c.t.Helper()
	if m, err := c.Receive(); err == nil {
		c.t.Fatalf("unexpected message:\n%s", m.Bytes())
	} else if errors.Is(err, os.ErrDeadlineExceeded) {
		c.t.Fatal("the connection is still open")
	}
}
