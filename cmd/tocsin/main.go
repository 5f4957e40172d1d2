// Tocsin is a SIP application server for 3GPP MCPTT and MCData networks.
package main

import (
	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/cli"
)

func main() { cli.Main(newRoot()) }

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:     "tocsin",
		Short:   "A SIP application server for 3GPP MCPTT and MCData",
		Version: version(),
	}
	root.AddCommand(demoCommand(), serveCommand(), initCommand(), checkCommand(),
		explainCommand(), warningsCommand(), tokenCommand(), versionCommand())
	return root
}
