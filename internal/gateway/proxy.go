package gateway

import (
	"cmp"
	"crypto/tls"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httputil"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/content"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Proxy carries MCData's files across the border. Local clients reach a partner's
// origins through it, and partners reach our content servers. It reaches nothing else.
type Proxy struct {
	Gateway *tables.Gateway
	Veil    *Veil
	// Trusts reports whether an address is one of this system's.
	Trusts func(netip.Addr) bool
	// Servers are ours.
	Servers content.Origins
	// From is the address to connect from, which partners know this node by.
	From netip.Addr
	TLS  *tls.Config
	Log  *slog.Logger

	once     sync.Once
	ours     *http.Transport
	partners []*httpPartner
}

type httpPartner struct {
	*tables.Partner
	origins   content.Origins
	proxy     *content.Origin // its gateway, or nil
	transport *http.Transport
}

// AddPartner lets local clients reach a partner's origins, through its own proxy
// if it has one.
func (p *Proxy) AddPartner(partner *tables.Partner, origins content.Origins, proxy *content.Origin) {
	name := ""
	if proxy != nil {
		name = partner.TLSName
	}
	p.partners = append(p.partners, &httpPartner{Partner: partner, origins: origins, proxy: proxy, transport: p.newTransport(name)})
}

// newTransport heeds no proxy of the environment. A transport follows no redirect.
func (p *Proxy) newTransport(serverName string) *http.Transport {
	config := cmp.Or(p.TLS.Clone(), &tls.Config{MinVersion: tls.VersionTLS12})
	config.ServerName = serverName
	dialer := &net.Dialer{Timeout: 5 * time.Second}
	if p.From.IsValid() && !p.From.IsUnspecified() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(p.From, 0))
	}
	return &http.Transport{
		DialContext: dialer.DialContext, TLSClientConfig: config, DisableCompression: true,
		TLSHandshakeTimeout: 5 * time.Second, ResponseHeaderTimeout: 30 * time.Second, IdleConnTimeout: time.Minute,
	}
}

// Close closes the idle connections. Transfers go on.
func (p *Proxy) Close() {
	p.inward().CloseIdleConnections()
	for _, partner := range p.partners {
		partner.transport.CloseIdleConnections()
	}
}

func (p *Proxy) inward() *http.Transport {
	p.once.Do(func() { p.ours = p.newTransport("") })
	return p.ours
}

var proxyMethods = []string{http.MethodGet, http.MethodHead, http.MethodPut, http.MethodPost, http.MethodDelete}

func (p *Proxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr)
	origin := p.Gateway.Origin(peer.Addr().Unmap(), func(name string) bool {
		return r.TLS != nil && len(r.TLS.PeerCertificates) > 0 && r.TLS.PeerCertificates[0].VerifyHostname(name) == nil
	})
	switch {
	case !slices.Contains(proxyMethods, r.Method) || r.Header.Get("Upgrade") != "":
		w.Header().Set("Allow", strings.Join(proxyMethods, ", "))
		http.Error(w, "this proxy carries files, and opens no tunnel", http.StatusMethodNotAllowed)
	case origin.Partner != nil:
		p.enter(w, r, origin)
	case p.Trusts(peer.Addr().Unmap()):
		p.exit(w, r)
	default: // the connection is older than a reload
		refuse(w, tables.NoAidInwards)
	}
}

func refuse(w http.ResponseWriter, warning tables.Warning) {
	row, _ := tables.MCData.Text(warning)
	http.Error(w, row.Text, http.StatusForbidden)
}

func (p *Proxy) exit(w http.ResponseWriter, r *http.Request) {
	i := slices.IndexFunc(p.partners, func(partner *httpPartner) bool { return partner.origins.Have(r.URL) })
	if i < 0 || !p.partners[i].Outgoing {
		refuse(w, tables.NoAidOutwards)
		return
	}
	partner := p.partners[i]
	p.forward(w, r, partner.transport, nil, func(out *http.Request) {
		p.hide(out.Header)
		out.Trailer = nil
		out.Header.Set("User-Agent", "")
		if out.Host = r.URL.Host; partner.proxy != nil {
			out.URL.Scheme, out.URL.Host = partner.proxy.Scheme, partner.proxy.Host
		}
	})
}

// enter finds the content server by its host, and else by the path alone, so that
// files can be published under the gateway's name.
func (p *Proxy) enter(w http.ResponseWriter, r *http.Request, origin tables.Origin) {
	i := slices.IndexFunc(p.Servers, func(o content.Origin) bool { return o.Has(&url.URL{Scheme: o.Scheme, Host: r.Host, Path: r.URL.Path}) })
	if i < 0 && !r.URL.IsAbs() {
		i = slices.IndexFunc(p.Servers, func(o content.Origin) bool { return o.HasPath(r.URL.Path) })
	}
	if i < 0 || !origin.Proven || !origin.Partner.Incoming {
		refuse(w, tables.NoAidInwards)
		return
	}
	server := &p.Servers[i]
	p.forward(finalOnly{w}, r, p.inward(), func(response *http.Response) error {
		location, err := response.Location()
		if p.hide(response.Header); err == nil && server.Has(location) {
			response.Header.Set("Location", location.RequestURI())
		}
		if response.Trailer, response.Body = nil, (trailerless{response.Body, response}); response.StatusCode >= 300 {
			// An error page is apt to sign itself with the server's name.
			_ = response.Body.Close()
			response.Body, response.ContentLength = http.NoBody, 0
			response.Header.Del("Content-Length")
		}
		return nil
	}, func(out *http.Request) {
		out.URL.Scheme, out.URL.Host, out.Host = server.Scheme, server.Host, server.Host
	})
}

func (p *Proxy) forward(w http.ResponseWriter, r *http.Request, transport http.RoundTripper, modify func(*http.Response) error, aim func(*http.Request)) {
	(&httputil.ReverseProxy{
		Rewrite: func(request *httputil.ProxyRequest) { aim(request.Out) }, Transport: transport, ModifyResponse: modify,
		ErrorLog: slog.NewLogLogger(p.Log.Handler(), slog.LevelDebug),
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, err error) {
			p.Log.Warn("the HTTP proxy cannot reach a server", "error", err)
			w.WriteHeader(http.StatusBadGateway)
		},
	}).ServeHTTP(w, r)
}

// finalOnly drops informational responses, whose headers nothing has looked at.
type finalOnly struct{ http.ResponseWriter }

func (w finalOnly) WriteHeader(status int) {
	if status >= 200 {
		w.ResponseWriter.WriteHeader(status)
	}
}

func (w finalOnly) Unwrap() http.ResponseWriter { return w.ResponseWriter }

// trailerless drops the trailers that reading a body brings in.
type trailerless struct {
	io.ReadCloser
	response *http.Response
}

func (t trailerless) Close() error {
	err := t.ReadCloser.Close()
	t.response.Trailer = nil
	return err
}

var ownHTTPFields = setOf("server", "via", "x-powered-by", "x-real-ip", "referer", "origin", "cookie", "set-cookie", "location", "content-location", "alt-svc")

func (p *Proxy) hide(header http.Header) {
	for name, values := range header {
		lower := strings.ToLower(name)
		for i := range values {
			values[i] = p.Veil.header(lower, values[i])
		}
		if header[name] = slices.DeleteFunc(values, func(value string) bool { return value == "" || ownHTTPFields[lower] }); len(header[name]) == 0 {
			delete(header, name)
		}
	}
}
