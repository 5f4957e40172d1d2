package abnf

import (
	"math/rand/v2"
	"slices"
	"strings"
)

const (
	// maxDepth is how many rules deep the generator chooses freely. Beyond it, it
	// takes the shortest way out.
	maxDepth = 24
	// maxExtra bounds the rounds of a repetition beyond its minimum.
	maxExtra = 12
)

// Node is what one use of a rule generated. Its methods take nil for a rule that
// was not used, so that look-ups can be chained.
type Node struct {
	rule     string
	text     string
	children []*Node
}

// String returns the generated text.
func (n *Node) String() string {
	if n == nil {
		return ""
	}
	return n.text
}

// All returns the outermost uses of a rule below n, in order.
func (n *Node) All(rule string) (found []*Node) {
	if n == nil {
		return nil
	}
	for _, child := range n.children {
		if strings.EqualFold(child.rule, rule) {
			found = append(found, child)
		} else {
			found = append(found, child.All(rule)...)
		}
	}
	return found
}

// Find returns the first use of a rule below n, or nil.
func (n *Node) Find(rule string) *Node {
	if all := n.All(rule); len(all) > 0 {
		return all[0]
	}
	return nil
}

// Generate derives a text from a rule. The same seed gives the same text.
func (g *Grammar) Generate(rule string, seed uint64) *Node {
	var root Node
	gen := generator{random: rand.New(rand.NewPCG(seed, 0))}
	gen.derive(g.start(rule), &root, 0)
	return root.children[0]
}

type generator struct {
	random *rand.Rand
	text   strings.Builder
}

func (g *generator) derive(e *expr, parent *Node, depth int) {
	switch e.kind {
	case terminal:
		c := e.min + g.random.IntN(e.max-e.min+1)
		if e.anyCase && g.random.IntN(2) == 0 {
			c &^= caseBit
		}
		g.text.WriteByte(byte(c))
	case reference:
		node, from := &Node{rule: e.name}, g.text.Len()
		g.derive(e.items[0], node, depth+1)
		node.text = g.text.String()[from:]
		parent.children = append(parent.children, node)
	case sequence:
		for _, item := range e.items {
			g.derive(item, parent, depth)
		}
	case choice:
		item := e.items[g.random.IntN(len(e.items))]
		if depth >= maxDepth {
			item = slices.MinFunc(e.items, func(a, b *expr) int { return a.height - b.height })
		}
		g.derive(item, parent, depth)
	case repetition:
		rounds := e.min
		for depth < maxDepth && rounds < min(e.max, e.min+maxExtra) && g.random.IntN(5) < 3 {
			rounds++
		}
		for range rounds {
			g.derive(e.items[0], parent, depth)
		}
	}
}
