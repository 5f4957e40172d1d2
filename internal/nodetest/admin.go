package nodetest

import (
	"cmp"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/tocsin-mcx/tocsin/internal/admin"
	"github.com/tocsin-mcx/tocsin/internal/lab"
)

// HTTP calls the admin interface, with the token if it is not "".
func (n *Node) HTTP(method, path, token, content string) (status int, body string) {
	n.t.Helper()
	request, err := http.NewRequestWithContext(n.t.Context(), method, "http://"+n.AdminAddr+path, strings.NewReader(content))
	Must(n.t, err)
	if request.Close = true; token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := http.DefaultClient.Do(request)
	Must(n.t, err)
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	Must(n.t, err)
	return response.StatusCode, string(data)
}

// Get returns what a route of the admin interface answers with 200.
func Get[T any](n *Node, path string) (value T) {
	n.t.Helper()
	status, body := n.HTTP(http.MethodGet, path, n.AdminToken, "")
	if status != http.StatusOK {
		n.t.Fatalf("GET %s: %d %s", path, status, body)
	}
	Must(n.t, json.Unmarshal([]byte(body), &value))
	return value
}

// Bindings returns a user's bindings, as the admin interface shows them.
func (n *Node) Bindings(u lab.User) []admin.Binding {
	n.t.Helper()
	return Get[admin.Bindings](n, "/v1/bindings?id="+url.QueryEscape(u.ID())).Bindings
}

// Binding returns the one binding that a user must have.
func (n *Node) Binding(u lab.User) admin.Binding {
	n.t.Helper()
	bindings := n.Bindings(u)
	if len(bindings) != 1 {
		n.t.Fatalf("%s has %d bindings, want 1", u, len(bindings))
	}
	return bindings[0]
}

// Metrics returns what Prometheus would get.
func (n *Node) Metrics() string {
	n.t.Helper()
	_, body := n.HTTP(http.MethodGet, "/metrics", "", "")
	return body
}

// Reloads has the node read its files again, which must be sound.
func (n *Node) Reloads() {
	n.t.Helper()
	outcome, err := n.Reload()
	Must(n.t, cmp.Or(err, outcome.Problems.Err()))
}
