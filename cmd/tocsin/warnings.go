package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/explain"
)

func warningsCommand() *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:               "warnings [CODE | WORDS]",
		Short:             "Look up warning texts: meaning, status, what raises it, what to change",
		Example:           "  tocsin warnings 107\n  tocsin warnings functional alias\n  tocsin warnings --json mcdata",
		ValidArgsFunction: completeWarnings,
		RunE: func(c *cobra.Command, words []string) (err error) {
			found := explain.Warnings(words...)
			if len(found) == 0 {
				return fmt.Errorf("no warning matches %q", strings.Join(words, " "))
			}
			for i := 0; i < len(found) && err == nil; i++ {
				if asJSON {
					err = newEncoder(c.OutOrStdout()).Encode(found[i])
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

func completeWarnings(*cobra.Command, []string, string) (codes []cobra.Completion, _ cobra.ShellCompDirective) {
	seen := map[int]bool{}
	for _, w := range explain.Warnings() {
		if !seen[w.Code] {
			seen[w.Code], codes = true, append(codes, cobra.CompletionWithDesc(strconv.Itoa(w.Code), w.Text))
		}
	}
	return codes, cobra.ShellCompDirectiveNoFileComp
}
