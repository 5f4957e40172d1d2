package admin

import (
	"embed"
	"net/http"
	"path"
)

//go:embed page
var page embed.FS

// policy lets the page run its own script and no other, whatever gets into it.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; form-action 'none'; base-uri 'none'; frame-ancestors 'none'"

// servePage serves the status page. It holds no data, and so needs no token.
func servePage(mux *http.ServeMux) {
	for route, name := range map[string]string{"/{$}": "status.html", "/status.js": "status.js", "/status.css": "status.css"} {
		content, _ := page.ReadFile("page/" + name)
		mux.HandleFunc("GET "+route, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", map[string]string{".html": "text/html", ".js": "text/javascript", ".css": "text/css"}[path.Ext(name)]+"; charset=utf-8")
			w.Header().Set("Content-Security-Policy", policy)
			w.Header().Set("X-Content-Type-Options", "nosniff")
			w.Header().Set("Cache-Control", "no-cache")
			_, _ = w.Write(content)
		})
	}
}
