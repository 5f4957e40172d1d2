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

	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func profileCommand() *cobra.Command {
	var m method
	var pgo string
	command := &cobra.Command{
		Use:     "profile DIR",
		Short:   "Take processor profiles of Tocsin under the headline loads",
		Example: "  go run ./cmd/tocsin-bench profile profiles --pgo cmd/tocsin/default.pgo",
		Args:    cobra.ExactArgs(1),
		RunE: func(c *cobra.Command, args []string) error {
			return takeProfiles(c.Context(), m, args[0], pgo, c.OutOrStdout())
		},
	}
	m.addFlags(command, 1, 20*time.Second)
	command.Flags().StringVar(&pgo, "pgo", "", "also merge the profiles into this `FILE`, for profile-guided optimisation")
	return command
}

func takeProfiles(ctx context.Context, m method, dir, pgo string, out io.Writer) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	a, err := newArena(ctx, m.tocsin)
	if err != nil {
		return err
	}
	defer a.close()
	n, err := a.startTocsin(ctx, defaultUsers)
	if err != nil {
		return err
	}
	calls, err := a.between(transport.TCP)
	if err != nil {
		return err
	}
	calling, err := a.startForCalls(ctx, calls)
	if err != nil {
		return err
	}
	duration := max(m.duration.Round(time.Second), time.Second)
	refusing := func(network transport.Network, work load.Work) func() error {
		return func() error {
			_, err := refusalRate(ctx, n.process, network, work, duration)
			return err
		}
	}
	var taken []*profile.Profile
	for _, c := range []struct {
		name string
		node *tocsinNode
		load func() error
	}{
		{"141-udp", n, refusing(transport.UDP, load.Unknown())},
		{"141-tcp", n, refusing(transport.TCP, load.Unknown())},
		{"144-tcp", n, refusing(transport.TCP, load.NotListed(defaultUsers))},
		{"calls-tcp", calling, func() (err error) {
			for end := time.Now().Add(duration); err == nil && time.Now().Before(end); {
				err = calls.Make(500)
			}
			return err
		}},
	} {
		loaded := make(chan error, 1)
		go func() { loaded <- c.load() }()
		p, err := c.node.fetchProfile(ctx, fmt.Sprintf("profile?seconds=%.0f", duration.Seconds()))
		if err := errors.Join(err, <-loaded); err != nil {
			return err
		}
		if err := saveProfile(p, filepath.Join(dir, "cpu-"+c.name+".pprof"), out); err != nil {
			return err
		}
		taken = append(taken, p)
	}
	if pgo == "" {
		return nil
	}
	merged, err := profile.Merge(taken)
	if err != nil {
		return err
	}
	return saveProfile(merged, pgo, out)
}

// fetchProfile fetches a profile as an operator would, from /debug/pprof/.
func (n *tocsinNode) fetchProfile(ctx context.Context, name string) (*profile.Profile, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, fmt.Sprintf("http://%s:%d/debug/pprof/%s", loopback, n.adminPort, name), nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+n.site.AdminToken)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	p, err := profile.Parse(response.Body)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", response.Status, err)
	}
	// Where the binary lay is of no use to anyone who reads the profile later.
	for _, mapping := range p.Mapping {
		mapping.File = filepath.Base(mapping.File)
	}
	return p, nil
}

func saveProfile(p *profile.Profile, path string, out io.Writer) error {
	var data bytes.Buffer
	if err := p.Write(&data); err != nil {
		return err
	}
	fmt.Fprintln(out, path)
	return os.WriteFile(path, data.Bytes(), 0o644)
}
