package bench

import (
	"context"
	"net/netip"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/cli"
)

// peerCommand is how the harness starts its own peers as separate processes.
func peerCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "peer floor|sipgo PORT",
		Hidden: true,
		Args:   cobra.ExactArgs(2),
		RunE: func(c *cobra.Command, args []string) error {
			serve := map[string]func(context.Context, netip.AddrPort) error{"floor": serveFloor, "sipgo": serveSipgo}[args[0]]
			port, err := strconv.ParseUint(args[1], 10, 16)
			if serve == nil || err != nil {
				return cli.Usagef("no such peer or port")
			}
			return serve(c.Context(), netip.AddrPortFrom(loopback, uint16(port)))
		},
	}
}
