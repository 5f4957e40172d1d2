package abnf

import (
	"fmt"
	"strconv"
	"strings"
)

const (
	digits    = "0123456789"
	letters   = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
	nameChars = letters + digits + "-"
)

// reader follows RFC 5234 section 4, and also takes lines that end in a bare LF.
// A fault moves it to the end of the text, so that every loop stops.
type reader struct {
	text string
	pos  int
	err  error
}

func (r *reader) fail(what string) {
	if r.err == nil {
		r.err = fmt.Errorf("line %d: %s", 1+strings.Count(r.text[:r.pos], "\n"), what)
	}
	r.pos = len(r.text)
}

func (r *reader) at(set string) bool {
	return r.pos < len(r.text) && strings.IndexByte(set, r.text[r.pos]) >= 0
}

func (r *reader) take(prefix string) bool {
	found := strings.HasPrefix(r.text[r.pos:], prefix)
	if found {
		r.pos += len(prefix)
	}
	return found
}

func (r *reader) run(set string) string {
	from := r.pos
	for r.at(set) {
		r.pos++
	}
	return r.text[from:r.pos]
}

// skipSpace passes white space and comments, up to the end of the rule.
func (r *reader) skipSpace() {
	for {
		if r.run(" \t\r"); r.at(";") {
			comment, _, _ := strings.Cut(r.text[r.pos:], "\n")
			r.pos += len(comment)
		}
		if !r.take("\n ") && !r.take("\n\t") {
			return
		}
	}
}

func (r *reader) readRules(rules map[string]*expr) error {
	for r.skipSpace(); r.pos < len(r.text); r.skipSpace() {
		if r.take("\n") {
			continue
		}
		if !r.at(letters) {
			r.fail("expected a rule name")
		}
		name := strings.ToLower(r.run(nameChars))
		r.skipSpace()
		if !r.take("=") {
			r.fail("expected =")
		}
		switch extends, rule := r.take("/"), rules[name]; {
		case extends && rule == nil:
			r.fail(name + " is extended before it is defined")
		case extends:
			rule.items = append(rule.items, r.alternation().items...)
		case rule != nil:
			r.fail(name + " is defined twice")
		default:
			rules[name] = r.alternation()
		}
		if r.pos < len(r.text) && !r.at("\n") {
			r.fail("expected the end of the rule")
		}
	}
	return r.err
}

func (r *reader) alternation() *expr {
	e := &expr{kind: choice, items: []*expr{r.concatenation()}}
	for r.take("/") {
		e.items = append(e.items, r.concatenation())
	}
	return e
}

func (r *reader) concatenation() *expr {
	e := &expr{kind: sequence}
	for r.skipSpace(); r.pos < len(r.text) && !r.at("/)]\n"); r.skipSpace() {
		e.items = append(e.items, r.repetition())
	}
	if len(e.items) == 0 {
		r.fail("expected an element")
	}
	return e
}

func (r *reader) repetition() *expr {
	if !r.at(digits + "*") {
		return r.element()
	}
	e := &expr{kind: repetition}
	e.min = r.count(0)
	if e.max = e.min; r.take("*") {
		e.max = r.count(unbounded)
	}
	if e.max < e.min {
		r.fail("empty repetition")
	}
	e.items = []*expr{r.element()}
	return e
}

func (r *reader) count(absent int) int {
	if !r.at(digits) {
		return absent
	}
	return r.number(10, 16)
}

func (r *reader) number(base, bits int) int {
	set := digits
	if base == 16 {
		set += "abcdefABCDEF"
	}
	n, err := strconv.ParseUint(r.run(set), base, bits)
	if err != nil {
		r.fail("bad number")
	}
	return int(n)
}

func (r *reader) element() *expr {
	switch {
	case r.at(letters):
		return &expr{kind: reference, name: strings.ToLower(r.run(nameChars))}
	case r.take("("):
		return r.group(")")
	case r.take("["):
		return &expr{kind: repetition, max: 1, items: []*expr{r.group("]")}}
	case r.take(`"`):
		return r.literal()
	case r.take("%x"), r.take("%X"):
		return r.values(16)
	case r.take("%d"), r.take("%D"):
		return r.values(10)
	case r.take("%b"), r.take("%B"):
		return r.values(2)
	}
	r.fail("expected an element")
	return nil
}

func (r *reader) group(closing string) *expr {
	e := r.alternation()
	if !r.take(closing) {
		r.fail("expected " + closing)
	}
	return e
}

func (r *reader) literal() *expr {
	e := &expr{kind: sequence}
	for ; r.pos < len(r.text) && !r.at("\"\n"); r.pos++ {
		c := int(r.text[r.pos])
		if r.at(letters) {
			c |= caseBit
		}
		e.items = append(e.items, &expr{min: c, max: c, anyCase: r.at(letters)})
	}
	if !r.take(`"`) {
		r.fail("unclosed literal")
	}
	return e
}

// caseBit is all that sets an ASCII letter apart from its capital.
const caseBit = 0x20

func (r *reader) values(base int) *expr {
	first := r.number(base, 8)
	if r.take("-") {
		last := r.number(base, 8)
		if last < first {
			r.fail("empty range")
		}
		return &expr{min: first, max: last}
	}
	e := &expr{kind: sequence, items: []*expr{{min: first, max: first}}}
	for r.take(".") {
		next := r.number(base, 8)
		e.items = append(e.items, &expr{min: next, max: next})
	}
	return e
}
