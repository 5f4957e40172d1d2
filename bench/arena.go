package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// arena is the scratch folder and the servers of one measurement.
type arena struct {
	dir       string
	tocsin    string // the binary
	processes []*process
	cores     []*lab.Core
	unpin     func()
}

// newArena builds Tocsin if need be, and then takes to one core.
func newArena(ctx context.Context, tocsin string) (a *arena, err error) {
	if a, err = newUnpinnedArena(ctx, tocsin); err != nil {
		return nil, err
	}
	if a.unpin, err = pinToOneCore(); err != nil {
		a.close()
		return nil, err
	}
	return a, nil
}

func newUnpinnedArena(ctx context.Context, tocsin string) (a *arena, err error) {
	a = &arena{tocsin: tocsin}
	if a.dir, err = os.MkdirTemp("", "tocsin-bench-"); err != nil {
		return nil, err
	}
	if tocsin == "" {
		if a.tocsin, err = findTocsin(ctx, a.dir); err != nil {
			a.close()
			return nil, err
		}
	}
	return a, nil
}

func findTocsin(ctx context.Context, dir string) (string, error) {
	const pkg = "github.com/tocsin-mcx/tocsin/cmd/tocsin"
	if exec.CommandContext(ctx, "go", "list", pkg).Run() != nil {
		path, err := exec.LookPath("tocsin")
		if err != nil {
			return "", errors.New("cannot find tocsin: run this in the source tree, or give --tocsin")
		}
		return path, nil
	}
	path := filepath.Join(dir, "tocsin")
	build := exec.CommandContext(ctx, "go", "build", "-trimpath", "-pgo=auto", "-o", path, pkg)
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building tocsin: %w\n%s", err, output)
	}
	return path, nil
}

func (a *arena) close() {
	for _, p := range a.processes {
		p.stop()
	}
	for _, core := range a.cores {
		core.Close()
	}
	if a.unpin != nil {
		a.unpin()
	}
	_ = os.RemoveAll(a.dir)
}

// start runs a server with the command line that args gives for a free port.
func (a *arena) start(ctx context.Context, name string, args func(port uint16) ([]string, error)) (*process, error) {
	port, err := freePort()
	if err != nil {
		return nil, err
	}
	line, err := args(port)
	if err != nil {
		return nil, err
	}
	p, err := startProcess(ctx, name, a.dir, port, line...)
	if err == nil {
		a.processes = append(a.processes, p)
	}
	return p, err
}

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
	return a.launch(ctx, n, a.tocsin, "serve", "--config")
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

// startPeer runs one of the peers that are built into this program.
func (a *arena) startPeer(ctx context.Context, name, kind string) (*process, error) {
	return a.start(ctx, name, func(port uint16) ([]string, error) {
		self, err := os.Executable()
		return []string{self, "peer", kind, fmt.Sprint(port)}, err
	})
}

// maxLoss is the share of datagrams that a run may lose and still count. Lost
// requests are not counted as refusals.
const maxLoss = 0.01

// refusalRate returns the right responses for each second of p's processor time.
func refusalRate(ctx context.Context, p *process, network transport.Network, work load.Work, duration time.Duration) (float64, error) {
	return p.measure(ctx, load.Options{Target: transport.Endpoint{Network: network}, Work: work, Duration: duration})
}

func tolerate(result *load.Result) error {
	if result.Wrong > 0 || result.Right == 0 || float64(result.Lost) > maxLoss*float64(result.Sent) {
		return result.Err()
	}
	return nil
}

// measure is refusalRate for any load. Of its target, only the network counts.
func (p *process) measure(ctx context.Context, o load.Options) (float64, error) {
	o.Target = p.endpoint(o.Target.Network)
	before, err := processorTime(p.command.Process.Pid)
	if err != nil {
		return 0, p.blame(err)
	}
	result, err := load.Run(ctx, o)
	if err == nil {
		err = tolerate(result)
	}
	if err != nil {
		return 0, p.blame(err)
	}
	// The last ACKs are part of the work.
	time.Sleep(20 * time.Millisecond)
	after, err := processorTime(p.command.Process.Pid)
	return float64(result.Right) / (after - before).Seconds(), errors.Join(err, ctx.Err())
}

// againstUnknown returns the rate of a refusal over TCP, as a share of that of 141.
func againstUnknown(ctx context.Context, p *process, work load.Work, m method) (float64, error) {
	var ratios []float64
	for range m.runs {
		base, err := refusalRate(ctx, p, transport.TCP, load.Unknown(), m.duration)
		rate, failure := refusalRate(ctx, p, transport.TCP, work, m.duration)
		if err := errors.Join(err, failure); err != nil {
			return 0, err
		}
		ratios = append(ratios, rate/base)
	}
	return median(ratios), nil
}
