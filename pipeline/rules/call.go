package rules

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Call is what the checks have settled about an admitted INVITE. It shares no
// memory with the request.
type Call struct {
	Session Session
	PSI     string // at which it arrived
	Ambient string // [RemoteInit] or [LocalInit], for ambient listening

	Caller        string
	CallerProfile *tables.Profile // nil for a foreign user
	// AssertsCaller is set if the request has the caller's public identity, so that
	// the caller's client may have sent it.
	AssertsCaller bool
	// CallerAlias is the functional alias that the caller may show, or "".
	CallerAlias string
	// Protection is that of whoever sent the INVITE.
	Protection tables.Protection

	AnswerMode, PrivAnswerMode tables.AnswerMode
	Emergency                  bool // and authorised
	AlertDeclined              bool

	// Callees are those to go on to: users or aliases at the originating function,
	// users at the others. Trimmed is set if the caller may not call all that it listed.
	Callees []Callee
	Trimmed bool
	// ToAlias is set if the caller has named functional aliases.
	ToAlias bool

	// Group is that of a group call, and Rejoins the session identity that was addressed.
	Group, Rejoins   string
	Peril, Broadcast bool
	// Affiliates is set if the call is to affiliate CallerClient to the group.
	Affiliates   bool
	CallerClient string
	// TooFew and Unearned say why the INVITE could not start the call, if it was
	// admitted to join one: affiliated members, or its Resource-Priority.
	TooFew, Unearned bool

	// Controller is the next PSI, at the originating function.
	Controller string
	// Clients are the callee's that may take the call, at the terminating function.
	Clients []tables.Binding
}

// Callee is a called party, with the alias under which it is called, if any.
type Callee struct{ ID, Alias string }

// Call returns what is settled about an INVITE that [Request.Finish] has admitted.
func (r *Request) Call() *Call { return &r.call }

// notesCall is the last step of a list that reads the request. It allocates, so it
// waits for the slow pool, where every admitted request goes anyway.
func notesCall(note func(*Request, *Call)) check {
	return check{status: 400, passes: func(r *Request) bool {
		if r.mayBlock {
			r.call = Call{Session: r.sessionType(), PSI: r.psi.Identity, Protection: r.Protection(), ToAlias: r.callsAliases()}
			if r.call.Session == AmbientListening {
				r.call.Ambient = string(r.infoText(ambientType))
			} else {
				r.call.AnswerMode, r.call.PrivAnswerMode = r.answerMode(parse.AnswerMode), r.answerMode(parse.PrivAnswerMode)
			}
			note(r, &r.call)
		}
		return true
	}}
}

func (c *Call) add(id, alias string) {
	if !slices.ContainsFunc(c.Callees, func(known Callee) bool { return known.ID == id }) {
		c.Callees = append(c.Callees, Callee{ID: id, Alias: alias})
	}
}

// noteCaller keeps the caller's alias only if it is active (11.1.1.3.1.1 step 19a),
// where the request has not passed a function that knows better.
func (r *Request) noteCaller(c *Call, id []byte, profile *tables.Profile, firstHand bool) {
	c.Caller, c.CallerProfile, c.AssertsCaller = string(id), profile, firstHand
	c.Emergency = c.Session != AmbientListening && r.isEmergencyOf(profile)
	c.AlertDeclined = c.Emergency && r.infoFlag(alert) && profile != nil && !profile.Allows(tables.AllowEmergencyAlert)
	if alias := r.infoIdentity(functionalAlias); !firstHand || r.bindings().ByID(id).Aliases().Contains(alias) {
		c.CallerAlias = string(alias)
	}
	if firstHand && c.Protection == (tables.Protection{}) {
		c.Protection = r.callerClient().Protection
	}
}

// noteTargets leaves out those whom a caller that is checked here may not call.
func (r *Request) noteTargets(c *Call, checked bool) {
	for _, target := range r.listedTargets() {
		if checked && !r.mayCall(target) {
			c.Trimmed = true
		} else {
			c.add(string(target), string(r.heldCalledAlias(target)))
		}
	}
}

func noteOriginating(r *Request, c *Call) {
	profile := r.callerProfile()
	r.noteCaller(c, []byte(r.caller.id), profile, true)
	r.noteTargets(c, true)
	c.Controller, _ = r.controller()
	c.narrow(profile)
}

// narrow is step 15a: a list that leaves one of a first-to-answer call makes it private.
func (c *Call) narrow(profile *tables.Profile) {
	listApplies := !c.ToAlias && !profile.Callees.IsEmpty() && !profile.Allows(tables.AllowPrivateCallToAnyUser)
	if c.Session == FirstToAnswerCall {
		c.AnswerMode, c.PrivAnswerMode = tables.NoAnswerMode, tables.NoAnswerMode
		if listApplies && len(c.Callees) == 1 {
			c.Session = PrivateCall
		}
	}
}

func noteControlling(r *Request, c *Call) {
	s := r.sender()
	r.noteCaller(c, s.named, s.profile, wentRound(r))
	if !c.ToAlias {
		if r.noteTargets(c, wentRound(r)); wentRound(r) {
			c.narrow(s.profile)
		}
		return
	}
	for _, alias := range r.listedTargets() {
		for id := range r.bindings().Holders(alias).All() {
			if r.mayAnswerFor(id) && len(c.Callees) < r.state.Limits.resourceListEntries() {
				c.add(id, string(alias))
			}
		}
	}
}

func noteTerminating(r *Request, c *Call) {
	s := r.sender()
	r.noteCaller(c, s.named, s.profile, wentRound(r))
	c.add(string(r.callee.id[0]), "")
	for _, client := range r.calleeClients() {
		c.Clients = append(c.Clients, client.Binding)
	}
	// A first-to-answer call rings. No permission covers its answer modes, so a
	// client that has gone round the other functions must not be able to set them.
	if c.Session == FirstToAnswerCall && wentRound(r) {
		c.AnswerMode, c.PrivAnswerMode = tables.NoAnswerMode, tables.ManualAnswer
	}
}
