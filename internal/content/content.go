// Package content knows the HTTP servers that hold MCData's files. A file's URL is
// a user's text, so nothing is ever asked of a server that is not configured.
package content

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

// Origin is a server, and the path below which it may be asked.
type Origin struct{ url.URL }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (o *Origin) UnmarshalText(text []byte) error {
	u, err := url.Parse(string(text))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil || u.RawQuery != "" || !isPlain(u.Path) {
		return fmt.Errorf("%q is not a URL like https://files.example/mcdata/", text)
	}
	o.URL, o.Path = *u, strings.TrimSuffix(u.Path, "/")+"/"
	return nil
}

// isPlain reports whether no server could take a decoded path for one further up.
func isPlain(path string) bool {
	for segment := range strings.FieldsFuncSeq(path, func(r rune) bool { return r == '/' || r == '\\' || r == ';' }) {
		if segment == ".." || strings.Contains(strings.ToLower(segment), "%2e") {
			return false
		}
	}
	return true
}

// HasPath reports whether a path lies below the origin's.
func (o *Origin) HasPath(path string) bool { return strings.HasPrefix(path, o.Path) && isPlain(path) }

// Has reports whether a URL lies at the origin.
func (o *Origin) Has(u *url.URL) bool {
	usual := map[string]string{"http": "80", "https": "443"}[o.Scheme]
	return u.Scheme == o.Scheme && u.User == nil && strings.EqualFold(u.Hostname(), o.Hostname()) &&
		cmp.Or(u.Port(), usual) == cmp.Or(o.Port(), usual) && o.HasPath(u.Path)
}

// Origins is a list of origins.
type Origins []Origin

// Have reports whether a URL lies at one of them.
func (origins Origins) Have(u *url.URL) bool {
	return slices.ContainsFunc(origins, func(o Origin) bool { return o.Has(u) })
}

// Checker asks content servers whether a file exists.
type Checker struct {
	servers   Origins
	transport *http.Transport
}

// NewChecker returns a checker that uses no proxy and follows no redirect.
func NewChecker(servers Origins, config *tls.Config) *Checker {
	return &Checker{servers: servers, transport: &http.Transport{TLSClientConfig: config.Clone(), MaxIdleConnsPerHost: 16, IdleConnTimeout: time.Minute}}
}

const checkTimeout = 2 * time.Second

// IsMissing implements [rules.Files]. A server that cannot say is no reason to
// keep a crew from hearing of a file.
func (c *Checker) IsMissing(location []byte) bool {
	ctx, cancel := context.WithTimeout(context.Background(), checkTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodHead, string(location), nil)
	if err != nil || !c.servers.Have(request.URL) {
		return false
	}
	response, err := c.transport.RoundTrip(request)
	if err != nil {
		return false
	}
	_ = response.Body.Close()
	return response.StatusCode == http.StatusNotFound || response.StatusCode == http.StatusGone
}

// Close closes the idle connections.
func (c *Checker) Close() { c.transport.CloseIdleConnections() }
