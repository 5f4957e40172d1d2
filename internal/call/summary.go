package call

import (
	"cmp"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Summary is a call as the admin interface shows it.
type Summary struct {
	ID        string     `json:"id"`
	Type      string     `json:"type"` // its session-type
	Function  string     `json:"function"`
	State     string     `json:"state"` // "inviting" or "connected"
	Caller    string     `json:"caller"`
	Callees   []string   `json:"callees"`
	Emergency bool       `json:"emergency"`
	Started   time.Time  `json:"started"`
	Answered  *time.Time `json:"answered,omitempty"`

	Group        string `json:"group,omitempty"`
	Participants int    `json:"participants,omitempty"`

	AmbientType string `json:"ambient_type,omitempty"`
	Listening   string `json:"listening,omitempty"`
	ListenedTo  string `json:"listened_to,omitempty"`

	// hidden is set where the call's controlling function is on this node too, and
	// stands for the call.
	hidden bool
}

func now() tables.Instant { return tables.At(time.Now()) }

func (e *Engine) register(b *bridge) {
	f := &b.facts
	s := Summary{ID: b.id, Type: f.Session.String(), State: "inviting", Caller: f.Caller, Emergency: f.Emergency, Started: time.Now().UTC(), AmbientType: f.Ambient, Group: f.Group, Callees: []string{}}
	for _, callee := range f.Callees {
		s.Callees = append(s.Callees, callee.ID)
	}
	switch b.function.(type) {
	case *originating:
		s.Function, s.hidden = "originating", e.isOwn(f.Controller)
	case *terminating:
		s.Function, s.hidden = "terminating", b.caller.inner
	default:
		s.Function = "controlling"
	}
	if f.Ambient != "" {
		if s.Listening, s.ListenedTo = ambientUsers(f); !s.hidden {
			e.audit("ambient listening starts", &s)
		}
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.count(b, 1); !s.hidden {
		e.shown++
	}
	if b.summary, e.bridges[b.id] = s, b; s.ListenedTo != "" && !s.hidden {
		e.listening[s.ListenedTo] = append(e.listening[s.ListenedTo], b)
	}
}

// count notes a call of the user whom a participating function serves. Listening
// does not count, since a limit that is reached would give it away.
func (e *Engine) count(b *bridge, change int) {
	user := b.facts.Caller
	if _, ok := b.function.(*terminating); ok {
		user = b.facts.Callees[0].ID
	} else if _, ok := b.function.(*originating); !ok {
		return
	}
	if b.facts.Session.IsGroup() {
		e.add(user, rules.CallCount{Group: change})
	} else if b.facts.Ambient == "" {
		e.add(user, rules.CallCount{Private: change})
	}
}

func (e *Engine) add(user string, change rules.CallCount) {
	count := e.ofUser[user]
	count.Private, count.Group = count.Private+change.Private, count.Group+change.Group
	if e.ofUser[user] = count; count == (rules.CallCount{}) {
		delete(e.ofUser, user)
	}
}

func (e *Engine) update(b *bridge, change func(*Summary)) {
	e.mu.Lock()
	defer e.mu.Unlock()
	callees := b.summary.Callees
	if change(&b.summary); b.summary.Function == "originating" {
		b.summary.Callees = callees // it does not learn who has answered
	}
}

func (e *Engine) unregister(b *bridge) {
	s := &b.summary
	e.mu.Lock()
	if e.bridges[b.id] != nil {
		if e.count(b, -1); !s.hidden {
			e.shown--
		}
	}
	delete(e.bridges, b.id)
	if rest := slices.DeleteFunc(e.listening[s.ListenedTo], func(other *bridge) bool { return other == b }); len(rest) > 0 {
		e.listening[s.ListenedTo] = rest
	} else {
		delete(e.listening, s.ListenedTo)
	}
	e.mu.Unlock()
	if s.ListenedTo != "" && !s.hidden {
		e.audit("ambient listening ends", s)
	}
}

// Calls returns the calls, each once, in the order of their IDs.
func (e *Engine) Calls() []Summary {
	e.mu.Lock()
	calls := make([]Summary, 0, len(e.bridges)/3)
	for _, b := range e.bridges {
		if !b.summary.hidden {
			calls = append(calls, b.summary)
		}
	}
	for _, g := range e.runningGroups() {
		s := g.summary
		if s.State = "connected"; s.Answered == nil {
			s.State = "inviting"
		}
		calls = append(calls, s)
	}
	e.mu.Unlock()
	slices.SortFunc(calls, func(a, b Summary) int { return cmp.Compare(a.ID, b.ID) })
	return calls
}

// Release ends a call for an administrator, and reports whether there was one.
func (e *Engine) Release(id string) bool {
	e.mu.Lock()
	b, groups := e.bridges[id], slices.DeleteFunc(e.runningGroups(), func(g *group) bool { return g.status.Session != id })
	e.mu.Unlock()
	for _, g := range groups {
		g.release(byAdministrator)
	}
	if b != nil {
		b.loop.Do(func() { b.release(byAdministrator) })
	}
	return b != nil || len(groups) > 0
}
