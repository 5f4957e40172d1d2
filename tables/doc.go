// Package tables holds what the checks look up: warning texts, public service
// identities, routes, user profiles and bindings.
//
// Everything is prepared ahead, so that a look-up allocates nothing and takes no
// lock. A [Site] never changes once it is in use; to reload, build another.
// [Bindings] changes while it is read.
//
// Every identity in these tables is in the canonical form that
// [github.com/tocsin-mcx/tocsin/parse.Identity] gives, and compares as bytes.
package tables
