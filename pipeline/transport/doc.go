// Package transport moves bytes in batches, and knows nothing of SIP.
//
// Reading blocks; writing never does. A datagram that the kernel has no room for
// is dropped, and a stream whose peer stops reading is closed, so no peer can
// hold up the goroutine that answers it.
//
// On Linux, reading and writing allocate nothing, and one system call moves a
// whole batch of datagrams. Other systems get a plain fallback.
package transport
