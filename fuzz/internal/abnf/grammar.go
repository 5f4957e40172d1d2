// Package abnf reads grammars in the notation of RFC 5234, generates text from
// them, and tells whether a text belongs to one. It works on bytes, not runes.
package abnf

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
)

// Grammar is a set of rules. It is safe for concurrent use.
type Grammar struct {
	rules map[string]*expr // by name in lower case
}

type kind uint8

const (
	terminal kind = iota
	reference
	sequence
	choice
	repetition
)

// unbounded is the max of an open repetition, and the height of an expression
// that never ends.
const unbounded = math.MaxInt32

type expr struct {
	kind     kind
	items    []*expr // of a reference: the rule, once it is linked
	name     string  // of a reference
	min, max int     // a terminal's byte values, or a repetition's counts
	anyCase  bool    // the terminal is a letter, given in lower case
	height   int     // the fewest rules within one another that complete it
}

// coreRules is RFC 5234 B.1.
const coreRules = `
ALPHA  = %x41-5A / %x61-7A
BIT    = %x30-31
CHAR   = %x01-7F
CR     = %x0D
CRLF   = %x0D.0A
CTL    = %x00-1F / %x7F
DIGIT  = %x30-39
DQUOTE = %x22
HEXDIG = DIGIT / %x41-46 / %x61-66
HTAB   = %x09
LF     = %x0A
LWSP   = *( [ CRLF ] WSP )
OCTET  = %x00-FF
SP     = %x20
VCHAR  = %x21-7E
WSP    = SP / HTAB
`

// Parse reads the texts, in order, as one grammar on top of the core rules.
// Every rule must be defined once and be able to end. Prose values are refused.
func Parse(texts ...string) (*Grammar, error) {
	g := &Grammar{rules: map[string]*expr{}}
	for _, text := range slices.Concat([]string{coreRules}, texts) {
		if err := (&reader{text: text}).readRules(g.rules); err != nil {
			return nil, err
		}
	}
	names := slices.Sorted(maps.Keys(g.rules))
	for _, name := range names {
		if err := g.link(g.rules[name]); err != nil {
			return nil, fmt.Errorf("rule %s: %w", name, err)
		}
	}
	// Each round settles at least one more rule.
	for range names {
		for _, name := range names {
			g.rules[name].measure()
		}
	}
	for _, name := range names {
		if g.rules[name].measure() == unbounded {
			return nil, fmt.Errorf("rule %s never ends", name)
		}
	}
	return g, nil
}

func (g *Grammar) link(e *expr) error {
	e.height = unbounded
	for _, item := range e.items {
		if err := g.link(item); err != nil {
			return err
		}
	}
	if e.kind == reference {
		if g.rules[e.name] == nil {
			return fmt.Errorf("%s is not defined", e.name)
		}
		e.items = []*expr{g.rules[e.name]}
	}
	return nil
}

func (e *expr) measure() int {
	height := 0
	switch e.kind {
	case reference:
		height = min(e.items[0].height, unbounded-1) + 1
	case choice:
		height = unbounded
		for _, item := range e.items {
			height = min(height, item.measure())
		}
	default:
		for _, item := range e.items {
			height = max(height, item.measure())
		}
		if e.kind == repetition && e.min == 0 {
			height = 0
		}
	}
	e.height = height
	return height
}

// start panics on an unknown rule, which is a slip in the calling test.
func (g *Grammar) start(name string) *expr {
	name = strings.ToLower(name)
	if g.rules[name] == nil {
		panic("abnf: no rule " + name)
	}
	return &expr{kind: reference, name: name, items: []*expr{g.rules[name]}}
}
