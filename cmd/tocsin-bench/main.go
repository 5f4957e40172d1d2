// Tocsin-bench is the load harness of Tocsin.
package main

import (
	"os/signal"
	"syscall"

	"github.com/tocsin-mcx/tocsin/bench"
	"github.com/tocsin-mcx/tocsin/internal/cli"
)

func main() {
	// A closed pipe must not end the harness before it has stopped its servers.
	signal.Ignore(syscall.SIGPIPE)
	cli.Main(bench.Command())
}
