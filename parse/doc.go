// Package parse reads SIP messages and the bodies that MCPTT and MCData carry,
// without allocating.
//
// # Views
//
// Every byte slice that a scanner returns is a view into its input, unless its
// documentation says otherwise. It is valid for as long as the input is left
// alone. No scanner writes to its input.
//
// [Message], [Body] and [XML] keep an index or a scratch buffer that grows to
// fit and is reused, so keep one of each for each goroutine.
//
// # Laziness
//
// [Message.Scan] makes one pass that finds the header fields. A value, a body
// part or an XML element is read only when a caller asks for it, and a fault in
// one that nobody asks for goes unnoticed.
//
// # Folding
//
// A header value may span lines (RFC 3261 7.3.1). The value scanners read a
// fold as white space. Copy a value into another message with [AppendUnfolded],
// which leaves no line break in it.
package parse
