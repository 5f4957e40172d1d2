package main

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/cli"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/node"
)

func serveCommand() *cobra.Command {
	var file string
	command := &cobra.Command{
		Use:   "serve",
		Short: "Run a node",
		Long: "Run a node until SIGINT or SIGTERM.\n\n" +
			"Without --config it serves the built-in lab site on loopback, with keys made\nat start-up, and prints how to try it.",
		Example: "  tocsin serve\n  tocsin serve --config /etc/tocsin/tocsin.yaml",
		Args:    cobra.NoArgs,
		RunE: func(c *cobra.Command, _ []string) error {
			setup, site, err := loadOrLab(file, c.ErrOrStderr())
			if err != nil {
				return err
			}
			if site != nil {
				defer site.Remove()
			}
			log := setup.Config.Log.NewLogger(c.ErrOrStderr())
			for _, problem := range setup.Problems {
				log.Warn(problem.Message, "file", problem.File, "line", problem.Line)
			}
			n, err := node.Start(c.Context(), setup, log)
			if err != nil {
				return err
			}
			defer n.Close()
			log.Info("serving", "version", version(), "sip", fmt.Sprint(n.Endpoints), "admin", n.AdminAddr)
			if site != nil {
				printHowToTry(c.OutOrStdout(), site, n)
			}
			awaitStop(c.Context(), log)
			log.Info("stopping")
			return nil
		},
	}
	command.Flags().StringVar(&file, "config", "", "the configuration `FILE` (default: the built-in lab site)")
	return command
}

// awaitStop outlasts a SIGHUP, which by default would kill the node.
func awaitStop(ctx context.Context, log *slog.Logger) {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	for {
		select {
		case <-ctx.Done():
			return
		case <-hangups:
			log.Warn("SIGHUP is ignored: reloading is not implemented, so restart the node")
		}
	}
}

// loadOrLab loads a configuration. Without one it loads a temporary lab site,
// which the caller must remove.
func loadOrLab(file string, stderr io.Writer) (setup *node.Setup, site *lab.Site, err error) {
	if file == "" {
		if site, err = lab.WriteTemporary(); err != nil {
			return nil, nil, err
		}
		file = site.Path(lab.ConfigFile)
	}
	setup = node.Load(file)
	if err := setup.Problems.Err(); err != nil {
		fmt.Fprintln(stderr, err)
		return nil, nil, cli.ErrReported
	}
	return setup, site, nil
}

func printHowToTry(out io.Writer, site *lab.Site, n *node.Node) {
	sip := n.Endpoints[0].Addr
	fmt.Fprintf(out, `Serving the lab site in %[1]s, which is removed on exit.
To keep one, run: tocsin init DIR

Try it from another terminal:
  cd %[1]s
  cat samples/*-141-*.sip | nc -u -w 1 %[2]s %[3]d            # refused: nobody is logged on
  cat samples/*-log-on-trainee.sip | nc -u -w 1 %[2]s %[3]d   # 200
  cat samples/*-107-*.sip | nc -u -w 1 %[2]s %[3]d            # refused by the trainee's profile
  tocsin explain --config tocsin.yaml samples/*.sip                # why, for every sample
  curl http://%[4]s/readyz
`, site.Dir, sip.Addr(), sip.Port(), n.AdminAddr)
}
