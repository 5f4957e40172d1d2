package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"os"

	"time"

	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/cli"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func gatewayCommand() *cobra.Command {
	var m method
	var mebibytes int64
	command := &cobra.Command{
		Use:   "gateway",
		Short: "Measure the refusals 179 and 200, forwarded MESSAGEs, and the memory of the HTTP proxy",
		Long: "Measure the refusals 179 and 200 against 141, forwarded MESSAGEs against Kamailio's\n" +
			"stateful relay, and the memory that a large file takes in the HTTP proxy. It needs\nLinux, Kamailio and an idle machine.",
		Example: "  go run ./cmd/tocsin-bench gateway",
		Args:    cobra.NoArgs,
		RunE: func(c *cobra.Command, _ []string) error {
			if mebibytes < 1 {
				return cli.Usagef("--file-mib must be positive")
			}
			a, err := newArena(c.Context(), m.tocsin)
			if err != nil {
				return err
			}
			defer a.close()
			return a.measureGateway(c.Context(), m, mebibytes<<20, c.OutOrStdout())
		},
	}
	m.addFlags(command, 5, time.Second)
	command.Flags().Int64Var(&mebibytes, "file-mib", 1024, "size of the file")
	return command
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}

func (a *arena) measureGateway(ctx context.Context, m method, size int64, out io.Writer) error {
	calls, err := a.between(transport.TCP)
	if err != nil {
		return err
	}
	if calls.Callees, err = lab.ListenCoreAt(transport.TCP, netip.AddrFrom4([4]byte{127, 0, 0, 2})); err != nil {
		return err
	}
	a.cores = append(a.cores, calls.Callees)
	files := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.CopyN(w, zeros{}, size) }))
	defer files.Close()
	n, proxy, err := a.startGateway(ctx, calls.Callees.URI(), files.URL)
	if err != nil {
		return err
	}
	if err := measureFile(ctx, n.process, proxy, files.URL, size, out); err != nil {
		return err
	}
	text := lab.ShortData(lab.Officer, "one-to-one", "On my way", lab.Dispatcher)
	for _, work := range []load.Work{load.WorkOf(text.To("sip:term@east.example"), defaultUsers, 403, 179), load.WorkOf(text, defaultUsers, 403, 200)} {
		ratio, err := againstUnknown(ctx, n.process, work, m)
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "%d against 141 over tcp: ratio %.2f\n", work.Warning, ratio)
	}
	send := func(count int) error { return calls.Send("sip:term@north.example", count) }
	return a.againstRelay(ctx, n.process, calls, m.runs, int(1+6000*m.duration.Seconds()), send, "Forwarded MESSAGEs", out)
}

// startGateway returns a node with a partner, and users who may send no data.
func (a *arena) startGateway(ctx context.Context, partner, files string) (n *tocsinNode, proxy *url.URL, err error) {
	if n, err = a.newNode(0); err != nil {
		return nil, nil, err
	}
	port, err := freePort()
	proxy = &url.URL{Scheme: "http", Host: netip.AddrPortFrom(loopback, port).String()}
	err = errors.Join(err, n.site.Edit(lab.ConfigFile, "\nmcptt:\n", fmt.Sprintf("\ngateway:\n  uri: sip:gateway@lab.example\n  http_listen: %s\n  partners:\n"+
		"    - {name: north, domains: [north.example], next_hop: %q, trusted: [127.0.0.2], mutual_aid: both, http_origins: [%q]}\nmcptt:\n", proxy.Host, partner, files)))
	var logOns [][]byte
	for i := range defaultUsers {
		u := load.User(i)
		err = errors.Join(err, os.WriteFile(n.site.Path("documents/"+u.Name()+".xml"), fmt.Appendf(nil, "<mcdata-user-profile XUI-URI=%q/>", u.ID()), 0o600))
		logOns = append(logOns, lab.Authorise(u, n.site.Token(u)).AsData().Bytes())
	}
	if err == nil {
		err = a.serve(ctx, n)
	}
	if err != nil {
		return nil, nil, err
	}
	return n, proxy, load.SendAll(n.endpoint(transport.TCP), logOns, 32)
}

func measureFile(ctx context.Context, p *process, proxy *url.URL, file string, size int64, out io.Writer) error {
	before, err := p.memory()
	request, failure := http.NewRequestWithContext(ctx, http.MethodGet, file+"/large", nil)
	if err := errors.Join(err, failure); err != nil {
		return err
	}
	response, err := (&http.Transport{Proxy: http.ProxyURL(proxy), DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	peak := before
	for left := size; left > 0; left -= 1 << 20 {
		_, err := io.CopyN(io.Discard, response.Body, 1<<20)
		now, failure := p.memory()
		if err := errors.Join(err, failure); err != nil {
			return p.blame(err)
		}
		peak = max(peak, now)
	}
	_, err = fmt.Fprintf(out, "Resident memory that a file of %s MiB adds to the proxy at most: %.1f MiB\n", cli.Thousands(int(size>>20)), (peak-before)/(1<<20))
	return err
}
