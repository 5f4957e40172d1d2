package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/cli"
	"github.com/tocsin-mcx/tocsin/internal/node"
)

func checkCommand() *cobra.Command {
	var file string
	command := &cobra.Command{
		Use:     "check --config FILE",
		Short:   "Check a configuration and every document",
		Long:    "Check a configuration and every file that it names, and list all problems with\nfile and line. Warnings alone do not make it fail.",
		Example: "  tocsin check --config site/tocsin.yaml",
		Args:    cobra.NoArgs,
		RunE: func(c *cobra.Command, _ []string) error {
			setup := node.Load(file)
			for _, problem := range setup.Problems {
				fmt.Fprintln(c.OutOrStdout(), problem)
			}
			if setup.Problems.Errors() > 0 {
				return cli.ErrReported
			}
			profiles := 0
			for _, directory := range setup.Site.Directories {
				for _, ofUser := range directory.Users {
					profiles += len(ofUser)
				}
			}
			fmt.Fprintf(c.OutOrStdout(), "%s: OK (public service identities: %d, user profiles: %d)\n", file, len(setup.Site.PSIs), profiles)
			return nil
		},
	}
	configFlag(command, &file, "", "the configuration `FILE`")
	_ = command.MarkFlagRequired("config")
	return command
}
