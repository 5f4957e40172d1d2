package main

import (
	"fmt"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/cli"
	"github.com/tocsin-mcx/tocsin/internal/config"
	"github.com/tocsin-mcx/tocsin/internal/identity"
	"github.com/tocsin-mcx/tocsin/internal/lab"
)

func tokenCommand() *cobra.Command {
	var file string
	var lifetime time.Duration
	command := &cobra.Command{
		Use:   "token ID",
		Short: "Sign an access token with a lab site's key",
		Long: "Sign an access token for the user with the ID, for MCPTT and MCData. The key is\n" +
			lab.KeyFile + " beside the configuration, which also gives the issuer and audience.",
		Example: "  tocsin token --config site/tocsin.yaml sip:officer@lab.example",
		Args:    cobra.ExactArgs(1),
		RunE: func(c *cobra.Command, args []string) error {
			var id config.ID
			if err := id.UnmarshalText([]byte(args[0])); err != nil {
				return cli.Usagef("%v", err)
			}
			conf, problems := config.Load(file)
			if err := problems.Err(); err != nil {
				return err
			}
			site, err := lab.Open(filepath.Dir(file))
			if err != nil {
				return err
			}
			policy := identity.Policy{Issuer: conf.Identity.Issuer, Audience: conf.Identity.Audience}
			token, err := site.Signer.Sign(policy, string(id), time.Now().Add(lifetime))
			if err == nil {
				_, err = fmt.Fprintln(c.OutOrStdout(), token)
			}
			return err
		},
	}
	configFlag(command, &file, lab.ConfigFile, "the lab site's configuration `FILE`")
	command.Flags().DurationVar(&lifetime, "lifetime", time.Hour, "how long the token is valid; negative for an expired one")
	return command
}
