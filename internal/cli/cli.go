// Package cli holds what the two commands share: exit statuses and progress.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

// failure marks an error that arose after the command line was understood.
type failure struct{ error }

type usageError struct{ error }

// Usagef returns an error that blames the command line.
func Usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// ErrReported is a failure that the command has described already.
var ErrReported = errors.New("failed")

// Main runs a command until it ends or a signal stops it, and exits.
func Main(root *cobra.Command) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)
	os.Exit(Execute(ctx, root))
}

// Execute runs a command and returns its exit status: 0 when it is done, 1 when
// it failed, and 2 when it was used wrongly.
func Execute(ctx context.Context, root *cobra.Command) int {
	root.SilenceErrors, root.SilenceUsage = true, true
	markFailures(root)
	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if f, ok := errors.AsType[failure](err); ok {
		if !errors.Is(f.error, ErrReported) {
			fmt.Fprintf(root.ErrOrStderr(), "%s: %v\n", root.Name(), err)
		}
		return 1
	}
	fmt.Fprintf(root.ErrOrStderr(), "%s: %v\nRun '%s --help' for usage.\n", root.Name(), err, command.CommandPath())
	return 2
}

func markFailures(command *cobra.Command) {
	if run := command.RunE; run != nil {
		command.RunE = func(c *cobra.Command, args []string) error {
			err := run(c, args)
			if _, misused := errors.AsType[usageError](err); err == nil || misused {
				return err
			}
			return failure{err}
		}
	}
	for _, sub := range command.Commands() {
		markFailures(sub)
	}
}

// IsTerminal reports whether w is one.
func IsTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}
