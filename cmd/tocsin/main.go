// Tocsin is a SIP application server for 3GPP MCPTT and MCData networks.
package main

import (
	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/cli"
)

func main() { cli.Main(newRoot()) }

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "tocsin",
		Short: "A SIP application server for 3GPP MCPTT and MCData",
		Example: "  tocsin demo                                      # see it work\n" +
			"  tocsin init site                                 # a site to start from\n" +
			"  tocsin serve --config site/tocsin.yaml\n" +
			"  tocsin explain --config site/tocsin.yaml x.pcap  # why was this call refused?\n" +
			"  source <(tocsin completion bash)",
		Version: version(),
	}
	root.AddCommand(demoCommand(), serveCommand(), initCommand(), checkCommand(),
		explainCommand(), warningsCommand(), tokenCommand(), versionCommand())
	return root
}

func configFlag(command *cobra.Command, file *string, fallback, usage string) {
	command.Flags().StringVar(file, "config", fallback, usage)
	_ = command.MarkFlagFilename("config", "yaml", "yml")
}
