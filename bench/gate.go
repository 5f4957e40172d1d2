package bench

import (
	"fmt"

	"github.com/spf13/cobra"
)

func gateCommand() *cobra.Command {
	var minimum float64
	command := &cobra.Command{
		Use:   "gate",
		Short: "Fail if the header scan has lost its lead over sipgo's parser",
		Args:  cobra.NoArgs,
		RunE: func(c *cobra.Command, _ []string) error {
			result := measureScan(3)
			fmt.Fprintln(c.OutOrStdout(), result)
			if result.ratio < minimum {
				return fmt.Errorf("the header scan must be at least %gx as fast as sipgo's parser", minimum)
			}
			return nil
		},
	}
	command.Flags().Float64Var(&minimum, "min-scan-ratio", 12, "the ratio below which the gate fails")
	return command
}
