package document

import (
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/source"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// compiler reads the values of one document, and collects its problems.
type compiler struct {
	file     string // as problems name it
	source   string // as explanations name it
	problems source.Problems
}

func (c *compiler) errorf(e *element, format string, args ...any) {
	c.problems.Errorf(c.file, e.line, "%s: "+format, append([]any{e.name}, args...)...)
}

// one returns the element of a list whose values must agree, or nil.
func (c *compiler) one(elements []*element) *element {
	if len(elements) == 0 {
		return nil
	}
	for _, e := range elements[1:] {
		if first := elements[0]; e.value() != first.value() {
			c.errorf(e, "%q contradicts %q on line %d", e.value(), first.value(), first.line)
		}
	}
	return elements[0]
}

func (c *compiler) boolean(e *element) bool {
	switch strings.ToLower(e.value()) {
	case "true", "1":
		return true
	case "false", "0":
	default:
		c.errorf(e, "%q is neither true nor false", e.value())
	}
	return false
}

// flag reads a boolean that is false if the document lacks it.
func (c *compiler) flag(elements []*element) bool {
	e := c.one(elements)
	return e != nil && c.boolean(e)
}

// limit reads a number of at least the minimum, if the document has one.
func (c *compiler) limit(elements []*element, minimum int) tables.Limit {
	e := c.one(elements)
	if e == nil {
		return tables.Limit{}
	}
	n, err := strconv.Atoi(e.value())
	if err != nil || n < minimum {
		c.errorf(e, "%q is not a whole number of %d or more", e.value(), minimum)
	}
	return tables.Limit{Max: n, Set: true}
}

var xmlDuration = regexp.MustCompile(`^P(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?$|^(\d+)$`)

// duration reads an xs:duration, or the bare seconds that some documents have. It
// is 0 if the document lacks it.
func (c *compiler) duration(elements []*element) time.Duration {
	e := c.one(elements)
	if e == nil {
		return 0
	}
	match := xmlDuration.FindStringSubmatch(e.value())
	if match == nil || strings.Join(match[1:], "") == "" {
		c.errorf(e, "%q is not a duration like PT5M or PT30S", e.value())
		return 0
	}
	const day, century = 24 * 3600, 36500 * 24 * 3600
	seconds := 0.0
	for i, unit := range []float64{365 * day, 30 * day, day, 3600, 60, 1, 1} {
		n, _ := strconv.ParseFloat(match[i+1], 64)
		seconds += n * unit
	}
	return time.Duration(min(seconds, century) * float64(time.Second))
}

// identity returns the canonical form of a URI in or on e.
func (c *compiler) identity(e *element, text string) string {
	id, ok := identityOf(text)
	if !ok {
		c.errorf(e, "%q is not a URI like sip:name@example.org", text)
	}
	return id
}

// identityOf supplies the "sip:" that real documents leave out.
func identityOf(text string) (string, bool) {
	if !strings.Contains(text, ":") && strings.Contains(text, "@") {
		text = "sip:" + text
	}
	var uri parse.URI
	if uri.Scan([]byte(text)) != nil || uri.Scheme == parse.OtherScheme {
		return "", false
	}
	return string(uri.AppendIdentity(nil)), true
}

// entry returns the identity of an entry of TS 24.484: its uri-entry, or failing
// that its own text or uri attribute. An entry without any is an error, because
// skipping it could leave a list empty, and an empty list allows anyone.
func (c *compiler) entry(e *element) string {
	if uri := c.one(e.all("uri-entry")); uri != nil {
		return c.identity(uri, uri.value())
	}
	if uri, ok := e.attr("uri"); ok {
		return c.identity(e, uri)
	}
	return c.identity(e, e.value())
}

func (c *compiler) allowed(entries []*element) tables.Allowed {
	identities := make([]string, len(entries))
	for i, e := range entries {
		identities[i] = c.entry(e)
	}
	return tables.NewAllowed(identities...)
}
