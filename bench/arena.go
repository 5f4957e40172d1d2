package bench

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/tocsin-mcx/tocsin/internal/lab"
)

// arena is the scratch folder and the servers of one measurement.
type arena struct {
	dir       string
	tocsin    string   // the binary
	prefix    []string // of the command that starts Tocsin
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

// startPeer runs one of the peers that are built into this program.
func (a *arena) startPeer(ctx context.Context, name, kind string) (*process, error) {
	return a.start(ctx, name, func(port uint16) ([]string, error) {
		self, err := os.Executable()
		return []string{self, "peer", kind, fmt.Sprint(port)}, err
	})
}
