package explain

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
)

// Remote is a running node, which judges by its tables as they are now.
type Remote struct {
	endpoint *url.URL
	token    string
	caller   string
	client   *http.Client
}

// NewRemote takes the address of a node's admin interface. A nil config takes the
// system's authorities.
func NewRemote(address, token, caller string, config *tls.Config) (*Remote, error) {
	if !strings.Contains(address, "://") {
		address = "http://" + address
	}
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		return nil, errors.New("not a URL like http://127.0.0.1:8060")
	}
	// The token goes to that address alone: through no proxy, and after no redirect.
	return &Remote{endpoint: u.JoinPath("v1", "explain"), token: token, caller: caller, client: &http.Client{
		Timeout: 30 * time.Second, Transport: &http.Transport{TLSClientConfig: config},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// Close closes the connection.
func (n *Remote) Close() { n.client.CloseIdleConnections() }

// Judge implements [Judge].
func (n *Remote) Judge(ctx context.Context, in Input) (result Result, err error) {
	query, endpoint := url.Values{"raw": {"1"}}, *n.endpoint
	if n.caller != "" {
		query.Set("as", n.caller)
	}
	if in.Sender.IsValid() {
		query.Set("sender", in.Sender.String())
	}
	endpoint.RawQuery = query.Encode()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, endpoint.String(), bytes.NewReader(in.Data))
	if err != nil {
		return result, err
	}
	request.Header.Set("Authorization", "Bearer "+n.token)
	request.Header.Set("Content-Type", "message/sip")
	response, err := n.client.Do(request)
	if err != nil {
		return result, err
	}
	defer response.Body.Close()
	body := json.NewDecoder(io.LimitReader(response.Body, 16<<20))
	switch response.StatusCode {
	case http.StatusOK:
		err = body.Decode(&result)
		return result, err
	case http.StatusUnauthorized:
		return result, errors.New("the node wants its admin token: give --token-file, or set TOCSIN_ADMIN_TOKEN")
	}
	var failure struct{ Error string }
	_ = body.Decode(&failure)
	return result, fmt.Errorf("the node answers %s: %s", printable(response.Status), printable(failure.Error))
}
