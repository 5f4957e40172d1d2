package bench

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/cli"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/load"
)

// defaultUsers is how many callers are bound where a refusal needs a bound one.
const defaultUsers = 1000

type loadFlags struct {
	load.Options
	site, invite           string
	users, status, warning int
}

func loadCommand() *cobra.Command {
	var f loadFlags
	command := &cobra.Command{
		Use:   "load TARGET",
		Short: "Send INVITEs at a server, and check and acknowledge every response",
		Long: "Send INVITEs at TARGET, such as udp://127.0.0.1:5060, and check and acknowledge\n" +
			"every response. It fails if one is wrong or lost. Aim it only at your own servers.\n\n" +
			"By default the callers are unknown, and must get 404 with warning 141. With --site\n" +
			"they log on first, and must get 403 with warning 144.",
		Example: "  tocsin-bench load udp://127.0.0.1:5060\n" +
			"  tocsin-bench load tcp://127.0.0.1:5060 --rate 20000 --duration 30s\n" +
			"  tocsin-bench load tcp://127.0.0.1:5060 --site site",
		Args: cobra.ExactArgs(1),
		RunE: func(c *cobra.Command, args []string) error {
			if err := f.prepare(args[0]); err != nil {
				return err
			}
			progress := cli.NewProgress(c.ErrOrStderr())
			f.Progress = func(n load.Counts) {
				progress.Printf("%4.1fs  %s right, %d wrong, %d lost, %s a second",
					n.Elapsed.Seconds(), cli.Thousands(n.Right), n.Wrong, n.Lost, cli.Thousands(n.Rate()))
			}
			result, err := load.Run(c.Context(), f.Options)
			progress.Clear()
			if err != nil {
				return err
			}
			printResult(c.OutOrStdout(), result)
			return result.Err()
		},
	}
	flags := command.Flags()
	flags.DurationVar(&f.Duration, "duration", 5*time.Second, "how long to send")
	flags.IntVar(&f.Requests, "requests", 0, "stop after this many, if that comes first")
	flags.Float64Var(&f.Rate, "rate", 0, "requests a second (default: a closed loop)")
	flags.IntVar(&f.Window, "window", 256, "requests in flight on each socket, in a closed loop")
	flags.IntVar(&f.Connections, "connections", 1, "sockets to send from")
	flags.DurationVar(&f.Timeout, "timeout", 2*time.Second, "when a request counts as lost")
	flags.StringVar(&f.site, "site", "", "the `DIR` that 'tocsin-bench site' wrote and the target serves")
	flags.IntVar(&f.users, "users", defaultUsers, "callers to log on, with --site")
	flags.StringVar(&f.invite, "invite", "", "a `FILE` with another INVITE, in which "+lab.SerialMark+" is a serial and "+lab.UserMark+" a user number")
	flags.IntVar(&f.status, "status", 0, "expect this status instead")
	flags.IntVar(&f.warning, "warning", 0, "expect this warning with --status (default: none)")
	return command
}

func (f *loadFlags) prepare(target string) error {
	if err := f.Target.UnmarshalText([]byte(target)); err != nil {
		return cli.Usagef("%v", err)
	}
	switch {
	case f.Duration <= 0 || f.Timeout <= 0 || min(f.Window, f.Connections, f.users) < 1 || f.Requests < 0 || f.Rate < 0:
		return cli.Usagef("times and counts must be positive")
	case f.warning != 0 && f.status == 0:
		return cli.Usagef("--warning needs --status")
	}
	if f.Work = load.Unknown(); f.site != "" {
		site, err := lab.Open(f.site)
		if err != nil {
			return err
		}
		if err := load.LogOn(site, f.Target, f.users); err != nil {
			return err
		}
		f.Work = load.NotListed(f.users)
	}
	if f.status != 0 {
		f.Work.Status, f.Work.Warning = f.status, f.warning
	}
	if f.invite == "" {
		return nil
	}
	text, err := os.ReadFile(f.invite)
	f.Work.Invite = string(text)
	return err
}

func printResult(out io.Writer, r *load.Result) {
	fmt.Fprintf(out, "sent     %s in %.1fs\nright    %s (%s a second)\nwrong    %d\nlost     %d\nlate     %d\n",
		cli.Thousands(r.Sent), r.Elapsed.Seconds(), cli.Thousands(r.Right), cli.Thousands(r.Rate()), r.Wrong, r.Lost, r.Late)
	if r.Right > 0 {
		fmt.Fprintf(out, "latency  p50 %v, p90 %v, p99 %v, p99.9 %v, max %v\n",
			r.Latency(50), r.Latency(90), r.Latency(99), r.Latency(99.9), r.Latency(100))
	}
}

func siteCommand() *cobra.Command {
	var users int
	command := &cobra.Command{
		Use:     "site DIR",
		Short:   "Write a lab site with numbered users, for load --site",
		Example: "  tocsin-bench site site --users 100000 && tocsin serve --config site/tocsin.yaml",
		Args:    cobra.ExactArgs(1),
		RunE: func(c *cobra.Command, args []string) error {
			site, err := lab.Write(args[0])
			if err != nil {
				return err
			}
			if err := load.AddUsers(site, users); err != nil {
				return err
			}
			fmt.Fprintf(c.OutOrStdout(), "Wrote a site with %s numbered users to %s.\n", cli.Thousands(users), site.Dir)
			return nil
		},
	}
	command.Flags().IntVar(&users, "users", defaultUsers, "how many")
	return command
}
