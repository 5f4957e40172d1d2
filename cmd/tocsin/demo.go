package main

import (
	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/demo"
)

func demoCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "demo",
		Short: "Start a lab node, play real SIP at it, and show each verdict",
		Long: "Start a node for the built-in lab site on free loopback ports, play real SIP at\n" +
			"it, and print each exchange with its verdict and reason. A short load burst\nfollows. It fails unless every response is right.",
		Example: "  tocsin demo",
		Args:    cobra.NoArgs,
		RunE: func(c *cobra.Command, _ []string) error {
			return demo.Run(c.Context(), c.OutOrStdout(), c.ErrOrStderr())
		},
	}
}
