package bench

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/google/pprof/profile"
	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func profileCommand() *cobra.Command {
	var m method
	var pgo string
	var users int
	command := &cobra.Command{
		Use:     "profile DIR",
		Short:   "Take processor and allocation profiles of Tocsin under the headline loads",
		Example: "  go run ./cmd/tocsin-bench profile profiles --pgo cmd/tocsin/default.pgo",
		Args:    cobra.ExactArgs(1),
		RunE: func(c *cobra.Command, args []string) error {
			if err := os.MkdirAll(args[0], 0o755); err != nil {
				return err
			}
			a, err := newArena(c.Context(), m.tocsin)
			if err != nil {
				return err
			}
			defer a.close()
			p := &profiler{dir: args[0], out: c.OutOrStdout(), duration: max(m.duration.Round(time.Second), time.Second)}
			return p.takeAll(c.Context(), a, users, pgo)
		},
	}
	m.addFlags(command, 1, 15*time.Second)
	command.Flags().StringVar(&pgo, "pgo", "", "also write the mixed run's profile to this `FILE`, for profile-guided optimisation")
	command.Flags().IntVar(&users, "users", mixedUsers, "callers who are logged on in the mixed run")
	return command
}

type profiler struct {
	dir      string
	out      io.Writer
	duration time.Duration
}

func (p *profiler) takeAll(ctx context.Context, a *arena, users int, pgo string) error {
	n, err := a.startTocsin(ctx, defaultUsers)
	if err != nil {
		return err
	}
	for _, c := range []struct {
		network transport.Network
		work    load.Work
	}{{transport.UDP, load.Unknown()}, {transport.TCP, load.Unknown()}, {transport.TCP, load.NotListed(defaultUsers)}} {
		name := fmt.Sprintf("%d-%s", c.work.Warning, c.network)
		cpu, err := p.take(ctx, n, name, func(duration time.Duration) error {
			_, err := refusalRate(ctx, n.process, c.network, c.work, duration)
			return err
		})
		if err == nil && name == "144-tcp" {
			err = p.save(filepath.Join(p.dir, "flame-144-tcp.svg"), flameGraph(cpu, "Tocsin refusing with 144 over TCP"))
		}
		if err != nil {
			return err
		}
	}
	return errors.Join(p.takeCalls(ctx, a), p.takeMixed(ctx, a, users, pgo))
}

func (p *profiler) takeCalls(ctx context.Context, a *arena) error {
	calls, err := a.between(transport.TCP)
	if err != nil {
		return err
	}
	n, err := a.startForCalls(ctx, calls, 0)
	if err != nil {
		return err
	}
	defer n.stop()
	_, err = p.take(ctx, n, "calls-tcp", func(duration time.Duration) (err error) {
		for end := time.Now().Add(duration); err == nil && time.Now().Before(end); {
			err = calls.Make(500)
		}
		return err
	})
	return err
}

func (p *profiler) takeMixed(ctx context.Context, a *arena, users int, pgo string) error {
	n, err := a.startTocsin(ctx, users)
	if err != nil {
		return err
	}
	// It is twice as long as the others, since the compiler goes by it.
	longer := *p
	longer.duration *= 2
	cpu, err := longer.take(ctx, n, "mixed", func(duration time.Duration) error {
		_, overUDP := n.measure(ctx, spread(transport.UDP, load.Mixed(users, 1), duration/4))
		_, overTCP := n.measure(ctx, spread(transport.TCP, load.Mixed(users, 1), duration-duration/4))
		return errors.Join(overUDP, overTCP)
	})
	if err != nil || pgo == "" {
		return err
	}
	return p.saveProfile(pgo, cpu)
}

// take fetches both profiles as an operator would, and returns that of the processor.
func (p *profiler) take(ctx context.Context, n *tocsinNode, name string, work func(time.Duration) error) (*profile.Profile, error) {
	if err := work(p.duration / 10); err != nil { // to fill the pools
		return nil, err
	}
	var running errgroup.Group
	running.Go(func() error { return work(p.duration) })
	var taken [2]*profile.Profile
	for i, kind := range [][2]string{{"profile", "cpu"}, {"allocs", "allocs"}} {
		running.Go(func() error {
			data, err := n.admin(ctx, http.MethodGet, fmt.Sprintf("/debug/pprof/%s?seconds=%.0f", kind[0], p.duration.Seconds()))
			if err == nil {
				taken[i], err = profile.ParseData(data)
			}
			if err != nil {
				return err
			}
			return p.saveProfile(filepath.Join(p.dir, kind[1]+"-"+name+".pprof"), taken[i])
		})
	}
	err := running.Wait()
	return taken[0], err
}

func (p *profiler) saveProfile(path string, taken *profile.Profile) error {
	// Where the binary lay is of no use to anyone who reads the profile later.
	for _, mapping := range taken.Mapping {
		mapping.File = filepath.Base(mapping.File)
	}
	var data bytes.Buffer
	if err := taken.Write(&data); err != nil {
		return err
	}
	return p.save(path, data.Bytes())
}

func (p *profiler) save(path string, data []byte) error {
	fmt.Fprintln(p.out, path)
	return os.WriteFile(path, data, 0o644)
}
