package call

import (
	"context"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/info"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// group is where a group's calls run on this node, one after the other. Every
// function that has a part in them shares its loop.
type group struct {
	*tables.Group // replaced in the loop
	ID            string
	loop          dialog.Loop
	call          *groupCall
	// leasing is set while the store is asked, and waiting has who needs the answer.
	leasing bool
	waiting []func(host string, err error)

	status  rules.GroupCall // guarded by engine.mu
	summary Summary
}

const (
	// leaseSeconds is how long a dead node keeps its groups from the others.
	leaseSeconds = 3
	leaseRenewal = time.Second
)

// joinSession names, between two nodes, the session identity that a client has addressed.
const joinSession = "Join-Session"

// groupOf returns nil for a group that has never had a document here.
func (e *Engine) groupOf(id string) *group {
	e.mu.Lock()
	defer e.mu.Unlock()
	if document := e.Edition.Load().Site.Groups[id]; e.groups[id] == nil && document != nil {
		e.groups[id] = &group{Group: document, ID: id}
	}
	return e.groups[id]
}

// GroupCall implements [rules.Load].
func (e *Engine) GroupCall(id string) (call rules.GroupCall) {
	e.mu.Lock()
	if g := e.groups[id]; g != nil {
		call = g.status
	}
	e.mu.Unlock()
	call.Elsewhere = !call.Running && e.Registry.Shared() && e.Registry.Host(id) != ""
	return call
}

// background runs something that waits for the store, unless the engine is closed.
func (e *Engine) background(work func(context.Context)) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if !e.closed {
		e.writers.Go(func() { work(context.Background()) })
	}
}

// lease asks the store one thing at a time, so that giving the lease back cannot
// overtake taking it. It calls then in the loop.
func (e *Engine) lease(g *group, seconds uint32, then func(host string, err error)) {
	if !e.Registry.Shared() {
		then("", nil)
		return
	}
	if g.leasing {
		g.waiting = append(g.waiting, func(host string, err error) {
			if seconds == 0 && g.call == nil || seconds > 0 && g.call == nil && host == "" && err == nil {
				e.lease(g, seconds, then)
			} else {
				then(host, err)
			}
		})
		return
	}
	g.leasing = true
	e.background(func(ctx context.Context) {
		host, err := e.Registry.Lease(ctx, g.ID, seconds)
		g.loop.Do(func() {
			waiting := g.waiting
			g.leasing, g.waiting = false, nil
			then(host, err)
			for _, next := range waiting {
				next(host, err)
			}
		})
	})
}

// seeking is the controlling function of a group call until the caller has joined
// it. If the call is on another node, it stays, and passes everything there.
type seeking struct {
	*bridge
	request  *dialog.Message
	document *info.Document
	pause    dialog.Timer
	tries    int
}

func (s *seeking) invite(m *dialog.Message, document *info.Document) {
	s.request, s.document, s.pending = m, document, true
	if s.engine.Media == nil {
		s.fail(&dialog.Message{Status: 500, Phrase: "No Media Plane For Group Calls"})
		return
	}
	s.seek()
}

func (s *seeking) seek() {
	g := s.engine.groupOf(s.facts.Group)
	if g == nil || s.loop != &g.loop || !s.engine.renew(g) {
		// A reload has come between the checks and this.
		s.fail(&dialog.Message{Status: 500, Headers: dialog.Headers{{Name: "Retry-After", Value: "1"}}})
		return
	}
	if g.call != nil {
		g.call.admit(s)
		return
	}
	s.engine.lease(g, leaseSeconds, func(host string, err error) {
		switch {
		case s.closed:
		case err != nil:
			s.fail(&dialog.Message{Status: 500, Headers: dialog.Headers{{Name: "Retry-After", Value: "2"}}})
		case host != "":
			s.passTo(host)
		case g.call != nil:
			g.call.admit(s)
		default:
			s.engine.startGroupCall(g, s)
		}
	})
}

func (s *seeking) rejoins() string {
	if id := s.request.Headers.Get(joinSession); id != "" {
		return id
	}
	return s.facts.Rejoins
}

func (s *seeking) passTo(host string) {
	m := newInvite(s.request, s.facts.PSI)
	m.Headers = append(m.Headers, mcpttHeaders...)
	if m.Parts = s.request.Parts; s.rejoins() != "" {
		m.Headers.Add(joinSession, s.rejoins())
	}
	s.bridge.invite(&party{way: dialog.NodeWay(host)}, m, s.document)
}

// retries reports whether a failure was that of the other node, and then seeks
// again, for as long as its lease can last.
func (s *seeking) retries(m *dialog.Message) bool {
	const pause = 250 * time.Millisecond
	if s.tries++; m.Status != 503 && m.Status != 408 || time.Duration(s.tries)*pause > 2*leaseSeconds*time.Second {
		return false
	}
	s.pause.Start(s.loop, pause, s.seek)
	return true
}

func (*seeking) progress(_ *party, m *dialog.Message) *dialog.Message {
	return &dialog.Message{Status: m.Status, Headers: m.Headers.Only(towardsClient...)}
}

func (s *seeking) answer(_ *party, m *dialog.Message) *dialog.Message {
	response := &dialog.Message{Status: 200, Headers: m.Headers.Only(towardsClient...), Parts: m.Parts}
	s.caller.showSession(sessionOf(m, s.id), response)
	return response
}

func (*seeking) refuse(best *dialog.Message) *dialog.Message { return best.Forwarded() }

func (*seeking) relay(_, to *party, m *dialog.Message, respond func(*dialog.Message)) {
	pass(to, m, respond)
}

func (s *seeking) end() { s.pause.Stop() }

// foreignSession marks a session identity that stands for one of another make.
const foreignSession = rules.SessionPrefix + "x"

// sessionOf returns the session identity to show for that in a message's Contact.
func sessionOf(m *dialog.Message, own string) string {
	user, _, _ := strings.Cut(strings.TrimPrefix(dialog.AddressURI(m.Headers.Get("Contact")), "sip:"), "@")
	if id, ok := strings.CutPrefix(user, rules.SessionPrefix); ok && strings.Trim(id, "0123456789abcdef") == "" {
		return user
	}
	return foreignSession + own
}

// showSession gives the party a session identity in the response to its INVITE.
func (p *party) showSession(id string, response *dialog.Message) {
	if wire, ok := p.leg.(*dialog.Leg); ok {
		wire.RenameContact(id)
	} else {
		response.Headers.Add("Contact", "<sip:"+id+"@self.invalid>")
	}
}

// Changed takes a change to an MCPTT user or a guest. It returns at once.
func (e *Engine) Changed(before, after *tables.User) {
	had, has, id := groupsOf(before), groupsOf(after), before.ID()
	if id == "" {
		id = after.ID()
	}
	for name := range had.Without(has).Union(has.Without(had)).All() {
		if e.GroupCall(name).Running {
			g := e.groupOf(name)
			go g.loop.Do(func() {
				if g.call != nil {
					g.call.follow(id)
				}
			})
		}
	}
}

func groupsOf(u *tables.User) (groups tables.Identities) {
	for b := range u.Bindings() {
		groups = groups.Union(b.Groups)
	}
	return groups
}

func (e *Engine) runningGroups() (running []*group) {
	for _, g := range e.groups {
		if g.status.Running {
			running = append(running, g)
		}
	}
	return running
}

func (g *group) release(reason string) {
	g.loop.Do(func() {
		if g.call != nil {
			g.call.release(reason)
		}
	})
}

// affiliate makes good the implicit affiliation of a call that has been accepted.
func (e *Engine) affiliate(f *rules.Call) {
	if user, client, group := f.Caller, f.CallerClient, f.Group; f.Affiliates {
		e.background(func(ctx context.Context) {
			if err := e.Registry.Affiliate(ctx, user, client, group); err != nil {
				e.Log.Warn("cannot store an implicit affiliation", "user", user, "group", group, "error", err)
			}
		})
	}
}

func (e *Engine) countInGroup(user string, change int) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.add(user, rules.CallCount{Group: change})
}
