package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/lab"
)

func initCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "init DIR",
		Short:   "Write the lab site, with fresh keys and sample requests",
		Long:    "Write the lab site, with fresh keys and sample requests, as a starting point.\nIf any of its files exists already, nothing is written.",
		Example: "  tocsin init site && tocsin serve --config site/tocsin.yaml",
		Args:    cobra.ExactArgs(1),
		RunE: func(c *cobra.Command, args []string) error {
			site, err := lab.Write(args[0])
			if err != nil {
				return err
			}
			fmt.Fprintf(c.OutOrStdout(), `Wrote a lab site to %s. Keep %s, %s and the log-on samples secret.

  tocsin check --config %[4]s
  tocsin explain --config %[4]s %[5]s
  tocsin serve --config %[4]s
`, site.Dir, lab.KeyFile, lab.AdminTokenFile, site.Path(lab.ConfigFile), site.Path(lab.SamplesFolder+"/*.sip"))
			return nil
		},
	}
}
