package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/explain"
)

func warningsCommand() *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:     "warnings [CODE | WORDS]",
		Short:   "Look up warning texts: meaning, status, what raises it, what to change",
		Example: "  tocsin warnings 107\n  tocsin warnings functional alias\n  tocsin warnings --json mcdata",
		RunE: func(c *cobra.Command, words []string) (err error) {
			found := explain.Warnings(words...)
			if len(found) == 0 {
				return fmt.Errorf("no warning matches %q", strings.Join(words, " "))
			}
			for i := 0; i < len(found) && err == nil; i++ {
				if asJSON {
					err = printJSON(c.OutOrStdout(), found[i])
				} else {
					_, err = fmt.Fprintln(c.OutOrStdout(), found[i].String())
				}
			}
			return err
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print one JSON object a line")
	return command
}
