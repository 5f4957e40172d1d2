package document

import (
	"strings"
	"sync"

	"github.com/agnivade/levenshtein"

	"github.com/tocsin-mcx/tocsin/tables"
)

// Unknown elements are ignored, and an absent list allows anyone. So a slip of the
// keyboard could lift a restriction, and is worth a warning.

// slips caches resembles, since many documents have the same names.
var slips sync.Map

// resembles reports whether name could be a misspelling of known. Names that
// differ in their last digit alone, like those of the timers, are not.
func resembles(name, known string) bool {
	if len(known) < 5 || len(name) > len(known)+2 || len(name) < len(known)-2 || name[0]|0x20 != known[0]|0x20 {
		return false
	}
	if cached, ok := slips.Load([2]string{name, known}); ok {
		return cached.(bool)
	}
	stem := func(text string) string { return strings.ToLower(strings.TrimRight(text, "0123456789")) }
	distance := levenshtein.ComputeDistance(stem(name), stem(known))
	slips.Store([2]string{name, known}, distance == 1 || distance == 2)
	return distance == 1 || distance == 2
}

func (e *element) resemblesAPermission() {
	for p := tables.Permission(1); p != 0 && len(e.children) == 0; p <<= 1 {
		if resembles(e.name, p.String()) {
			e.meant = p.String()
		}
	}
}

// warnOfSlips follows the compiling, which has marked the elements.
func (c *compiler) warnOfSlips(e *element) {
	if e.meant != "" && !e.read {
		c.problems.Warnf(c.file, e.line, "ignored: the element %s is unknown; is %s meant?", e.name, e.meant)
	}
	for _, child := range e.children {
		c.warnOfSlips(child)
	}
}
