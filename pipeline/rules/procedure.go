package rules

import "github.com/tocsin-mcx/tocsin/tables"

// procedure is the list of checks of one clause.
type procedure struct {
	function string // who runs it, for the warning reference
	clause   string
	class    Class // of a request that gets here, if this settles it
	// enter, if set, runs before the checks.
	enter  func(*Request)
	checks []check
	// then leads on, by the first branch that applies. A request with nowhere
	// further to go is admitted.
	then []branch
}

// check is one step that can refuse a request.
type check struct {
	clause  string // if it differs from the procedure's
	step    string
	passes  func(*Request) bool
	status  int // 0 leaves the message unanswered
	warning tables.Warning
	headers func(r *Request, dst []byte) []byte // more lines for the response
	info    string                              // an mcptt-info body for the response
	because func(*Request) string               // the fact that made it fail
}

type branch struct {
	when func(*Request) bool
	to   *procedure
}

func always(*Request) bool { return true }
func never(*Request) bool  { return false }

func says(reason string) func(*Request) string {
	return func(*Request) string { return reason }
}

func lines(headers string) func(*Request, []byte) []byte {
	return func(_ *Request, dst []byte) []byte { return append(dst, headers...) }
}

// run takes the request through p and the procedures after it.
func (r *Request) run(p *procedure) Outcome {
	for p != nil {
		r.procedure = p
		if p.class != Unclassified {
			r.verdict.Class = p.class
		}
		if p.enter != nil {
			p.enter(r)
		}
		for i := range p.checks {
			if c := &p.checks[i]; !c.passes(r) || r.fault != nil {
				r.check = c
				return r.refuse(c.status, c.warning)
			}
		}
		p = r.follow(p.then)
		if r.fault != nil {
			return r.refuse(0, 0)
		}
	}
	return Admitted
}

func (r *Request) follow(branches []branch) *procedure {
	for _, b := range branches {
		if b.when(r) {
			return b.to
		}
	}
	return nil
}

func (r *Request) refuse(status int, warning tables.Warning) Outcome {
	switch {
	case r.fault != nil:
		r.verdict.Status = 400
	case r.deferred:
		return Deferred
	case status == 0:
		return Ignored
	default:
		r.verdict.Status, r.verdict.Warning = status, warning
	}
	return Answered
}

// at returns the check as a step of another clause.
func at(clause, step string, c check) check {
	c.clause, c.step = clause, step
	return c
}

// notes is a last step that writes down what the request asks for. It fails only
// by finding a fault.
func notes(note func(*Request, *Change)) check {
	return check{status: 400, passes: func(r *Request) bool {
		note(r, r.Change())
		return true
	}}
}

// when returns a check that applies only if the condition holds.
func when(condition func(*Request) bool, c check) check {
	passes := c.passes
	c.passes = func(r *Request) bool { return !condition(r) || passes(r) }
	return c
}
