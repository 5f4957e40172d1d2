// Package edition holds what a reload replaces, for the parts of a node that
// outlast one: calls, subscriptions and affiliations at other servers.
package edition

import (
	"sync/atomic"

	"github.com/tocsin-mcx/tocsin/internal/protect"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
)

// Edition is one reading of the configuration and its files. It never changes. All
// editions of a node share their binding tables.
type Edition struct {
	*rules.State
	Keys     *protect.Keys
	MaxCalls int
	// PSI is the identity under which the node speaks to other servers.
	PSI string
}

// Current points to the edition in force.
type Current = atomic.Pointer[Edition]
