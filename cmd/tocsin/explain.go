package main

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/capture"
	"github.com/tocsin-mcx/tocsin/internal/cli"
	"github.com/tocsin-mcx/tocsin/internal/config"
	"github.com/tocsin-mcx/tocsin/internal/explain"
	"github.com/tocsin-mcx/tocsin/internal/source"
)

// tokenVariable keeps the admin token off the command line, where others could see it.
const tokenVariable = "TOCSIN_ADMIN_TOKEN"

type explainFlags struct {
	config, node, tokenFile, caFile, as string
	json                                bool
}

func explainCommand() *cobra.Command {
	var flags explainFlags
	command := &cobra.Command{
		Use:   "explain FILE...",
		Short: "Say what the node would answer to each message, and why",
		Long: "Say what the node would answer to each message, and why. A FILE is a capture (pcap\n" +
			"or pcapng), or SIP as text, as it may be pasted from a log. It may be gzipped, and\n" +
			"\"-\" is standard input. No SIP is sent.\n\n" +
			"Bindings come from the log-ons among the earlier messages, from --as, or from the\nnode that --node names.",
		Example: "  tocsin explain --config site/tocsin.yaml trace.pcap\n" +
			"  tocsin explain other-vendor.pcapng.gz\n" +
			"  tocsin explain --config site/tocsin.yaml --as sip:trainee@lab.example invite.sip\n" +
			"  tocsin explain --node http://127.0.0.1:8060 --token-file site/admin.token - < pasted.txt",
		Args: cobra.MinimumNArgs(1),
		RunE: func(c *cobra.Command, names []string) error {
			judge, err := flags.judge(c.ErrOrStderr())
			if err != nil {
				return err
			}
			if remote, ok := judge.(*explain.Remote); ok {
				defer remote.Close()
			}
			return flags.explain(c, judge, names)
		},
	}
	set := command.Flags()
	configFlag(command, &flags.config, "", "the configuration `FILE` (default: the built-in lab site)")
	set.StringVar(&flags.node, "node", "", "ask the running node whose admin interface is at this `URL`")
	set.StringVar(&flags.tokenFile, "token-file", "", "the `FILE` with that node's admin token (default: $"+tokenVariable+")")
	set.StringVar(&flags.caFile, "ca-file", "", "the `FILE` with the authority of that node's certificate")
	set.StringVar(&flags.as, "as", "", "take every caller for the user with this `ID`")
	set.BoolVar(&flags.json, "json", false, "print one JSON object a line")
	command.MarkFlagsMutuallyExclusive("config", "node")
	return command
}

func (f *explainFlags) judge(stderr io.Writer) (explain.Judge, error) {
	var caller config.ID
	if f.as != "" {
		if err := caller.UnmarshalText([]byte(f.as)); err != nil {
			return nil, cli.Usagef("--as: %v", err)
		}
	}
	if f.node != "" {
		return f.remote(string(caller))
	}
	setup, site, err := loadOrLab(f.config, stderr)
	if err != nil {
		return nil, err
	}
	if site != nil {
		site.Remove()
	}
	return explain.New(setup.NewState(), string(caller)), nil
}

func (f *explainFlags) remote(caller string) (explain.Judge, error) {
	token, secure := []byte(os.Getenv(tokenVariable)), &tls.Config{MinVersion: tls.VersionTLS12}
	var err error
	if f.tokenFile != "" {
		if token, err = source.ReadText(f.tokenFile, source.DefaultLimit); err != nil {
			return nil, fmt.Errorf("%s: %w", f.tokenFile, err)
		}
	}
	if f.caFile != "" {
		text, err := source.ReadText(f.caFile, source.DefaultLimit)
		if secure.RootCAs = x509.NewCertPool(); err != nil || !secure.RootCAs.AppendCertsFromPEM(text) {
			return nil, fmt.Errorf("%s: %w", f.caFile, cmp.Or(err, errors.New("no certificate in PEM")))
		}
	}
	remote, err := explain.NewRemote(f.node, string(bytes.TrimSpace(token)), caller, secure)
	if err != nil {
		return nil, cli.Usagef("--node: %v", err)
	}
	return remote, nil
}

func (f *explainFlags) explain(c *cobra.Command, judge explain.Judge, names []string) (err error) {
	bar := cli.NewBar(c.ErrOrStderr())
	encoder := newEncoder(c.OutOrStdout())
	shared := cli.IsTerminal(c.OutOrStdout())
	replay := explain.NewReplay(judge, func(result *explain.Result) error {
		if shared {
			bar.Clear()
		}
		if f.json {
			return encoder.Encode(result)
		}
		_, err := io.WriteString(c.OutOrStdout(), result.Text())
		return err
	})
	captures := false
	replay.Offline, replay.Keyless = f.node == "" && f.as == "", f.node == "" && f.config == ""
	for _, name := range names {
		report, failure := explainFile(c, replay, bar, name)
		if bar.Clear(); report != nil {
			captures = true
			for _, line := range report.Shortcomings() {
				fmt.Fprintf(c.ErrOrStderr(), "tocsin: %s: %s\n", name, line)
			}
		}
		if failure != nil {
			fmt.Fprintf(c.ErrOrStderr(), "tocsin: %s: %v\n", name, failure)
			err = cli.ErrReported
		}
	}
	if captures && !f.json {
		if n := replay.Tally.Differences; n > 0 {
			fmt.Fprintf(c.OutOrStdout(), "\nAnswers that differ from this node's: %d.\n", n)
		}
		if replay.Keyless {
			fmt.Fprint(c.OutOrStdout(), "\nThe requests were judged by the built-in lab site. For your own, give --config or --node.\n")
		}
		fmt.Fprint(c.OutOrStdout(), "\n", replay.Tally.String())
	}
	return err
}

func explainFile(c *cobra.Command, replay *explain.Replay, bar *cli.Bar, name string) (*capture.Report, error) {
	if name == "-" {
		return replay.File(c.Context(), name, cli.Interruptible(c.Context(), c.InOrStdin()))
	}
	file, err := os.Open(name)
	if err != nil {
		return nil, source.Cause(err)
	}
	defer file.Close()
	return replay.File(c.Context(), name, cli.Interruptible(c.Context(), bar.Follow(file)))
}

func newEncoder(out io.Writer) *json.Encoder {
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	return encoder
}
