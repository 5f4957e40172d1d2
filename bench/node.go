package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// tocsinNode is the shipped binary, with its default settings, on a lab site.
type tocsinNode struct {
	*process
	site      *lab.Site
	adminPort uint16
}

// newNode writes a site with the numbered users, for a node that is yet to start.
func (a *arena) newNode(users int) (*tocsinNode, error) {
	dir, err := os.MkdirTemp(a.dir, "site")
	if err != nil {
		return nil, err
	}
	n := &tocsinNode{}
	if n.site, err = lab.Write(dir); err != nil {
		return nil, err
	}
	if n.adminPort, err = freePort(); err != nil {
		return nil, err
	}
	return n, errors.Join(n.site.RemoveMedia(), load.AddUsers(n.site, users))
}

// launch starts a node. The path of its configuration is added to the command.
func (a *arena) launch(ctx context.Context, n *tocsinNode, command ...string) (err error) {
	n.process, err = a.start(ctx, "Tocsin", func(port uint16) ([]string, error) {
		return append(command, n.site.Path(lab.ConfigFile)), n.site.UsePorts(port, n.adminPort)
	})
	return err
}

// relaunch starts a node that has been stopped, on the ports that it had.
func (a *arena) relaunch(ctx context.Context, n *tocsinNode, command ...string) error {
	p, err := startProcess(ctx, "Tocsin", a.dir, n.port, append(command, n.site.Path(lab.ConfigFile))...)
	if err == nil {
		n.process, a.processes = p, append(a.processes, p)
	}
	return err
}

// admin calls the node's admin interface as an operator would.
func (n *tocsinNode) admin(ctx context.Context, method, path string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, fmt.Sprintf("http://%s:%d%s", loopback, n.adminPort, path), nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+n.site.AdminToken)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s %s: %s: %s", method, path, response.Status, body)
	}
	return body, err
}

func (a *arena) serve(ctx context.Context, n *tocsinNode) error {
	return a.launch(ctx, n, slices.Concat(a.prefix, []string{a.tocsin, "serve", "--config"})...)
}

// startTocsin returns a node at which the numbered users have logged on.
func (a *arena) startTocsin(ctx context.Context, users int) (*tocsinNode, error) {
	n, err := a.newNode(users)
	if err != nil {
		return nil, err
	}
	if err := a.serve(ctx, n); err != nil {
		return nil, err
	}
	return n, load.LogOnAll(n.site, n.endpoint(transport.TCP), users)
}

func exchange(node transport.Endpoint, r lab.Request) (*lab.Message, error) {
	client, err := lab.Dial(node)
	if err != nil {
		return nil, err
	}
	defer client.Close()
	return client.Exchange(r)
}

func (n *tocsinNode) expect(r lab.Request, status int) error {
	response, err := exchange(n.endpoint(transport.TCP), r)
	if err == nil && response.Status() != status {
		err = fmt.Errorf("status %d, not %d", response.Status(), status)
	}
	return err
}
