// Package bench measures Tocsin against other servers. It is the inside of the
// tocsin-bench command, and has no interface for other programs beyond [Command].
//
// The measure is refusals for each second of the server's processor time. The
// server and the generator share one core, so that batches fill as they do under
// a real flood. Servers run in turn, and only ratios from one run mean anything.
package bench
