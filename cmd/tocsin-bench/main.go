// Tocsin-bench is the load harness of Tocsin.
package main

import (
	"github.com/tocsin-mcx/tocsin/bench"
	"github.com/tocsin-mcx/tocsin/internal/cli"
)

func main() { cli.Main(bench.Command()) }
