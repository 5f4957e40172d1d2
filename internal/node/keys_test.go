package node_test

import (
	"encoding/pem"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func TestKeysFromAnIdentityServer(t *testing.T) {
	site := nodetest.NewSite(t)
	keys := site.Text("jwks.json")
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/jwks" {
			_, _ = io.WriteString(w, keys)
		}
	}))
	defer server.Close()
	site.Put("ca.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))).
		Replace(lab.ConfigFile, "keys: jwks.json", "ca_file: ca.pem\n  keys: "+server.URL+"/jwks")

	// Without keys the node cannot call a token bad, so the client is to try again.
	empty := site.Twin().Replace(lab.ConfigFile, "/jwks", "/nothing").Start()
	if empty.Dial(transport.TCP).Expect(lab.Authorise(lab.Officer, site.Token(lab.Officer)), 500, 0).Header("Retry-After") == "" {
		t.Error("no Retry-After")
	}
	site.Start().LogOn(lab.Officer)
}
