package main

import (
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/coreos/go-systemd/v22/daemon"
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
		Long: "Run a node. SIGHUP reloads its configuration. SIGTERM or SIGINT drains it, and a\nsecond one ends it at once.\n\n" +
			"Without --config it serves the built-in lab site on loopback, with keys made\nat start-up, and prints how to try it.",
		Example: "  tocsin serve\n  tocsin serve --config /etc/tocsin/tocsin.yaml",
		Args:    cobra.NoArgs,
		RunE: func(c *cobra.Command, _ []string) error {
			return serve(c, file)
		},
	}
	configFlag(command, &file, "", "the configuration `FILE` (default: the built-in lab site)")
	return command
}

func serve(c *cobra.Command, file string) error {
	// From the start, since by default a SIGHUP would kill the node.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)

	setup, site, err := loadOrLab(file, c.ErrOrStderr())
	if err != nil {
		return err
	}
	if site != nil {
		defer site.Remove()
	}
	log, level := setup.Config.Log.NewLogger(c.ErrOrStderr())
	setup.LogProblems(log)
	n, err := node.Start(c.Context(), setup, log, level)
	if err != nil {
		return err
	}
	log.Info("serving", "version", version(), "sip", fmt.Sprint(n.Endpoints), "admin", n.AdminAddr)
	if site != nil {
		printHowToTry(c.OutOrStdout(), site, n)
	}
	_, _ = daemon.SdNotify(false, daemon.SdNotifyReady)
	for {
		select {
		case <-hangups:
			_, _ = n.Reload() // it logs what comes of it
		case <-c.Context().Done():
			_, _ = daemon.SdNotify(false, daemon.SdNotifyStopping)
			n.Drain()
			n.Close()
			log.Info("stopped")
			return nil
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
  curl http://%[4]s/metrics

The status page is at http://%[4]s/, and its token in admin.token.
`, site.Dir, sip.Addr(), sip.Port(), n.AdminAddr)
}
