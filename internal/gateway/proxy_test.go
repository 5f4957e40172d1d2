package gateway_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// newFiles returns a server whose file is the request's headers.
func newFiles(t *testing.T) *httptest.Server {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Server", "store7")
		w.Header().Set("X-Served-By", "store7.inner.test")
		switch r.URL.Path {
		case "/files/plan":
			w.Header().Set("Trailer", "X-Node")
			fmt.Fprint(w, "the plan ", r.Header)
			w.Header().Set("X-Node", "store7")
		case "/files/old":
			http.Redirect(w, r, "http://"+r.Host+"/files/plan", http.StatusFound)
		default:
			t.Errorf("the proxy has asked for %s", r.URL)
		}
	}))
	t.Cleanup(server.Close)
	return server
}

func serving(files *httptest.Server) func(*nodetest.Site) {
	return func(s *nodetest.Site) {
		s.Replace(lab.ConfigFile, "mcdata:\n", "mcdata:\n  content_servers: ['"+files.URL+"/files/']\n")
	}
}

func TestProxy(t *testing.T) {
	ours, theirs := newFiles(t), newFiles(t)
	const local, partner = "127.0.0.1", "127.0.0.3"
	start := func(aid string) *border {
		return newBorder(t, transport.TCP, "mutual_aid: "+aid+", http_origins: ['"+theirs.URL+"/files/']", serving(ours))
	}
	expect := func(b *border, from, method, location string, status int) (http.Header, string) {
		t.Helper()
		proxy := b.ProxyAddr
		if strings.HasPrefix(location, "/") {
			proxy, location = "", "http://"+b.ProxyAddr+location
		}
		response, content, err := fetch(t, from, proxy, method, location)
		nodetest.Must(t, err)
		if response.StatusCode != status {
			t.Errorf("%s %s from %s: status %d, want %d", method, location, from, response.StatusCode, status)
		}
		return response.Header, content
	}

	b := start("both")
	if _, seen := expect(b, local, "GET", theirs.URL+"/files/plan", 200); seen != "the plan map[Accept-Encoding:[gzip]]" {
		t.Errorf("the partner has got %s", seen)
	}
	for _, location := range []string{"/files/plan", ours.URL + "/files/plan"} {
		if header, _ := expect(b, partner, "GET", location, 200); strings.Contains(fmt.Sprint(header), "store7") {
			t.Errorf("the partner has got %s", header)
		}
	}
	header, content := expect(b, partner, "GET", "/files/old", 302)
	nodetest.Equal(t, []string{header.Get("Location"), content}, []string{"/files/plan", ""})

	for _, location := range []string{ours.URL + "/files/plan", theirs.URL + "/admin", theirs.URL + "/files/../admin", theirs.URL + "/files/%2e%2e/admin", "/files/plan"} {
		expect(b, local, "GET", location, 403)
	}
	for _, location := range []string{theirs.URL + "/files/plan", "/admin", "/files/..%2fadmin"} {
		expect(b, partner, "GET", location, 403)
	}
	expect(b, local, "TRACE", theirs.URL+"/files/plan", 405)
	if _, _, err := fetch(t, "127.0.0.9", b.ProxyAddr, "GET", theirs.URL+"/files/plan"); err == nil {
		t.Error("a stranger is served")
	}

	expect(start("incoming"), local, "GET", theirs.URL+"/files/plan", 403)
	expect(start("outgoing"), partner, "GET", "/files/plan", 403)
}
