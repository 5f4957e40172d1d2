package bench

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/cli"
)

// Command returns the tocsin-bench command.
func Command() *cobra.Command {
	root := &cobra.Command{Use: "tocsin-bench", Short: "The load harness of Tocsin"}
	root.AddCommand(loadCommand(), siteCommand(), compareCommand(), mixedCommand(), stateCommand(), callsCommand(), gatewayCommand(), groupsCommand(), faultsCommand(), gateCommand(), profileCommand(), peerCommand(), crowdCommand())
	return root
}

const (
	runsHelp   = "runs of each server, of which the median counts"
	tocsinHelp = "the tocsin `BINARY` (default: built from the source tree, else the one on PATH)"
)

// method holds the settings that the side-by-side measurements share.
type method struct {
	runs     int
	duration time.Duration
	tocsin   string
}

func (m *method) addFlags(command *cobra.Command, runs int, duration time.Duration) {
	if m.runs = 1; runs > 1 {
		command.Flags().IntVar(&m.runs, "runs", runs, runsHelp)
	}
	command.Flags().DurationVar(&m.duration, "duration", duration, "length of one run")
	command.Flags().StringVar(&m.tocsin, "tocsin", "", tocsinHelp)
	command.PreRunE = func(*cobra.Command, []string) error {
		if m.runs < 1 || m.duration <= 0 {
			return cli.Usagef("--runs and --duration must be positive")
		}
		return nil
	}
}
