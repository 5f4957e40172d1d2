// Package pipeline takes SIP messages from sockets to verdicts. It refuses what
// must be refused without keeping state, and hands the rest to a [Handler].
//
// # Stages
//
// A message passes these stages, each in the file of its name:
//
//  1. receive: one goroutine for each socket or connection reads a batch, drops
//     what is not trusted, and scans the headers.
//  2. dispatch: the hash of the Call-ID picks a shard, and each shard gets its
//     share of the batch as one job. The ACK of a refusal ends here.
//  3. shard: the checks of package rules run. A refusal goes into the job's
//     buffer, which is written in one system call.
//  4. lane: what is admitted, or needs slow work, is copied once and queued for
//     the slow pool, where the checks finish and the Handler runs.
//
// Stages 1 to 3 are the warning path. It allocates nothing and starts no
// goroutine, and it takes its locks once for a batch, not for each message.
//
// # Order
//
// Messages of one Call-ID are handled in the order in which they arrived. A
// reader dispatches batches in order; a Call-ID always meets the same shard; a
// shard runs one job at a time, first in, first out. While a Call-ID has a lane,
// all its messages take that lane, which also runs one at a time.
package pipeline
