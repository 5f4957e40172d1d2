package explain

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Tally counts warnings by user: those in responses, and those that this node
// would give to the requests.
type Tally struct {
	// Differences counts the responses that this node would not have given.
	Differences int

	warnings map[tallied]*counts
	users    int
}

type tallied struct {
	service      string
	status, code int
}

type counts struct {
	text   string
	total  [2]int
	byUser map[string]*[2]int
}

const (
	seen = iota
	predicted
)

const (
	// maxUsers bounds the memory. Those beyond it count as others.
	maxUsers   = 100_000
	shownUsers = 10
)

func (t *Tally) add(r *Result, status, column int) {
	if r.Differs {
		t.Differences++
	}
	if r.Warning == 0 {
		return
	}
	key := tallied{r.Service, status, r.Warning}
	if t.warnings == nil {
		t.warnings = map[tallied]*counts{}
	}
	if t.warnings[key] == nil {
		t.warnings[key] = &counts{text: r.WarningText[:min(len(r.WarningText), 200)], byUser: map[string]*[2]int{}}
	}
	c, user := t.warnings[key], cmp.Or(r.User[:min(len(r.User), 200)], "unknown")
	if c.total[column]++; c.byUser[user] == nil && t.users < maxUsers {
		c.byUser[user], t.users = new([2]int), t.users+1
	}
	if n := c.byUser[user]; n != nil {
		n[column]++
	}
}

func byCount(a, b [2]int) int {
	return cmp.Or(max(b[seen], b[predicted])-max(a[seen], a[predicted]), b[seen]-a[seen])
}

// String returns the table, with the commonest first.
func (t *Tally) String() string {
	if len(t.warnings) == 0 {
		return "No warnings.\n"
	}
	var out strings.Builder
	fmt.Fprintf(&out, "%8s %9s  %s\n", "CAPTURED", "PREDICTED", "WARNING, USERS")
	row := func(n [2]int, text string) {
		fmt.Fprintf(&out, "%8d %9d  %s\n", n[seen], n[predicted], printable(text))
	}
	for _, key := range slices.SortedFunc(maps.Keys(t.warnings), func(a, b tallied) int {
		return cmp.Or(byCount(t.warnings[a].total, t.warnings[b].total), a.code-b.code, a.status-b.status, strings.Compare(a.service, b.service))
	}) {
		c := t.warnings[key]
		row(c.total, fmt.Sprintf("%d/%d %s", key.status, key.code, c.text))
		users := slices.SortedFunc(maps.Keys(c.byUser), func(a, b string) int { return cmp.Or(byCount(*c.byUser[a], *c.byUser[b]), strings.Compare(a, b)) })
		others := c.total
		for _, user := range users[:min(len(users), shownUsers)] {
			row(*c.byUser[user], "  "+user)
			others[seen], others[predicted] = others[seen]-c.byUser[user][seen], others[predicted]-c.byUser[user][predicted]
		}
		if others != [2]int{} {
			row(others, "  others")
		}
	}
	return out.String()
}
