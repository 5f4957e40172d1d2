package abnf

import "slices"

// Matches reports whether a rule derives the whole text. It follows every
// alternative, so their order does not matter. Left recursion is not followed.
func (g *Grammar) Matches(rule string, text []byte) bool {
	m := matcher{text: text, known: map[attempt][]int{}}
	return slices.Contains(m.appendEnds(nil, g.start(rule), 0), len(text))
}

type attempt struct {
	rule *expr
	from int
}

type matcher struct {
	text  []byte
	known map[attempt][]int // keeps ambiguous grammars from taking exponential time
}

// appendEnds appends each offset at which e can end if it begins at from.
func (m *matcher) appendEnds(ends []int, e *expr, from int) []int {
	switch e.kind {
	case terminal:
		if from < len(m.text) {
			if c := int(m.text[from]); e.min <= c && c <= e.max || e.anyCase && c|caseBit == e.min {
				ends = append(ends, from+1)
			}
		}
	case reference:
		key := attempt{e.items[0], from}
		if _, tried := m.known[key]; !tried {
			m.known[key] = nil
			m.known[key] = m.advance(key.rule, []int{from})
		}
		ends = append(ends, m.known[key]...)
	case choice:
		for _, item := range e.items {
			ends = m.appendEnds(ends, item, from)
		}
	case sequence:
		reached := []int{from}
		for _, item := range e.items {
			reached = m.advance(item, reached)
		}
		ends = append(ends, reached...)
	case repetition:
		ends = m.appendRepeated(ends, e, from)
	}
	return ends
}

func (m *matcher) appendRepeated(ends []int, e *expr, from int) []int {
	reached := []int{from}
	for range e.min {
		reached = m.advance(e.items[0], reached)
	}
	seen := map[int]bool{}
	for rounds := e.min; len(reached) > 0; rounds++ {
		if ends = append(ends, reached...); rounds == e.max {
			break
		}
		for _, end := range reached {
			seen[end] = true
		}
		reached = slices.DeleteFunc(m.advance(e.items[0], reached), func(end int) bool { return seen[end] })
	}
	return ends
}

func (m *matcher) advance(e *expr, starts []int) (ends []int) {
	for _, from := range starts {
		ends = m.appendEnds(ends, e, from)
	}
	slices.Sort(ends)
	return slices.Compact(ends)
}
