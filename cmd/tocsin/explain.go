package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/cli"
	"github.com/tocsin-mcx/tocsin/internal/config"
	"github.com/tocsin-mcx/tocsin/internal/explain"
	"github.com/tocsin-mcx/tocsin/internal/source"
)

func explainCommand() *cobra.Command {
	var file, as string
	var asJSON bool
	command := &cobra.Command{
		Use:   "explain FILE...",
		Short: "Say what the node would answer to each message, and why",
		Long: "Say what the node would answer to each message, and why. Each FILE holds raw SIP;\n" +
			"\"-\" is standard input. Nothing is sent.\n\n" +
			"Bindings come from the log-ons among the earlier messages, or from --as.",
		Example: "  tocsin explain --config site/tocsin.yaml site/samples/*.sip\n" +
			"  tocsin explain --config site/tocsin.yaml --as sip:trainee@lab.example invite.sip",
		Args: cobra.MinimumNArgs(1),
		RunE: func(c *cobra.Command, names []string) error {
			var caller config.ID
			if as != "" {
				if err := caller.UnmarshalText([]byte(as)); err != nil {
					return cli.Usagef("--as: %v", err)
				}
			}
			setup, site, err := loadOrLab(file, c.ErrOrStderr())
			if err != nil {
				return err
			}
			if site != nil {
				site.Remove()
			}
			explainer := explain.New(setup.NewState(), string(caller))
			for _, name := range names {
				if failure := explainFile(c, explainer, name, asJSON); failure != nil {
					fmt.Fprintf(c.ErrOrStderr(), "tocsin: %s: %v\n", name, failure)
					err = cli.ErrReported
				}
			}
			return err
		},
	}
	command.Flags().StringVar(&file, "config", "", "the configuration `FILE` (default: the built-in lab site)")
	command.Flags().StringVar(&as, "as", "", "take every caller for the user with this `ID`")
	command.Flags().BoolVar(&asJSON, "json", false, "print one JSON object a line")
	return command
}

func explainFile(c *cobra.Command, explainer *explain.Explainer, name string, asJSON bool) error {
	input := c.InOrStdin()
	if name != "-" {
		file, err := os.Open(name)
		if err != nil {
			return source.Cause(err)
		}
		defer file.Close()
		input = file
	}
	results, err := explainer.Raw(name, input)
	if err != nil {
		return err
	}
	for result := range results {
		if asJSON {
			err = printJSON(c.OutOrStdout(), result)
		} else {
			_, err = fmt.Fprintln(c.OutOrStdout(), result.Text())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func printJSON[T explain.Result | explain.Warning](out io.Writer, value T) error {
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}
