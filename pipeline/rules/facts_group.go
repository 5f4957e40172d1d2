package rules

import (
	"bytes"
	"slices"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// SessionPrefix begins the user part of a group call's session identity.
const SessionPrefix = "group-"

// GroupCall is what a node knows of a group's call.
type GroupCall struct {
	// Running is set if it runs here, and Elsewhere if another node has it.
	Running, Elsewhere          bool
	Session                     string
	Participants                int
	Broadcast, Emergency, Peril bool
}

func isPublish(r *Request) bool { return r.message.Method() == parse.Publish }

// sessionPSI returns the function that takes a request for a session identity.
func (r *Request) sessionPSI() (found *tables.PSI) {
	if !bytes.HasPrefix(r.target.User, []byte(SessionPrefix)) || r.message.Method() != parse.Invite && r.message.Method() != parse.Subscribe {
		return nil
	}
	for i := range r.state.Site.PSIs {
		psi := &r.state.Site.PSIs[i]
		if psi.Service == tables.MCPTT && (psi.Role == tables.Originating || psi.Role == tables.GroupControlling && found == nil) {
			found, r.bySession = psi, true
		}
	}
	return found
}

// group returns the group that the request is for, or nil.
func (r *Request) group() *tables.Group {
	if r.learns(groupFact) {
		r.named = r.state.Site.Groups[string(r.infoIdentity(requestURI))]
	}
	return r.named
}

func (r *Request) member() tables.Member {
	return r.group().Members[r.verdict.Service][string(r.sender().named)]
}

func (r *Request) groupController() string {
	if id := r.infoIdentity(requestURI); id != nil {
		return r.directory().RouteOf(id).Group
	}
	return ""
}

func (r *Request) hostsTheGroup() bool {
	controller := r.groupController()
	return r.psi.Role == tables.GroupControlling || slices.ContainsFunc(r.state.Site.PSIs, func(psi tables.PSI) bool { return psi.Identity == controller })
}

func (r *Request) groupCall() GroupCall {
	if r.state.Load == nil || r.group() == nil {
		return GroupCall{}
	}
	return r.state.Load.GroupCall(r.group().ID)
}

func startsPrearranged(r *Request) bool {
	call := r.groupCall()
	return r.group().Prearranged && !call.Running && !call.Elsewhere
}

func mayBeRunning(r *Request) bool {
	if !r.hostsTheGroup() {
		return r.bySession && r.groupController() != ""
	}
	call := r.groupCall()
	if r.psi.Role == tables.Originating {
		return r.bySession && (call.Elsewhere || call.Running && call.Session == string(r.target.User))
	}
	return call.Running || call.Elsewhere
}

// affiliatesImplicitly holds for a chat call, and for one with priority.
func affiliatesImplicitly(r *Request) bool {
	return r.sessionType() == ChatCall || r.infoFlag(emergency) || r.infoFlag(imminentPeril)
}

// isAGuestsServer holds for a server of the configuration, or of the user's own domain.
func isAGuestsServer(r *Request) bool {
	s := r.sender()
	domain := tables.Domains{tables.Domain(string(s.named))}
	return s.boundTo == "" && !r.isServedHere(s.named) && (r.asserts(r.state.Site.Servers) || slices.ContainsFunc(r.assertedIdentities(), domain.Cover))
}

func hasRoomToAffiliate(r *Request) bool {
	limit, group := r.callerProfile().MaxAffiliations, r.infoIdentity(requestURI)
	if !limit.Set {
		return true
	}
	// The groups of all the user's clients, each once, are listed in r.text.
	from := len(r.text)
	r.text = append(r.text, r.caller.id...)
	user, count := r.bindings().ByID(r.text[from:]), 0
	r.text = append(r.text[:from], ' ')
	for b := range user.Bindings() {
		for id := range b.Groups.All() {
			if id == string(group) {
				return true
			}
			end := len(r.text)
			if r.text = append(append(r.text, id...), ' '); !bytes.Contains(r.text[from:end], r.text[end-1:]) {
				count++
			}
		}
	}
	return limit.Allows(count + 1)
}

// IsAffiliated reports whether a client of the user is affiliated to an MCPTT group:
// the one with the ID, or if that is empty, any.
func (s *State) IsAffiliated(id, client []byte, group string, now tables.Instant) bool {
	for _, table := range [...]*tables.Bindings{s.Bindings[tables.MCPTT], s.Guests} {
		for b := range table.ByID(id).Bindings() {
			if now < b.Expires && b.Groups.Has(group) && (len(client) == 0 || b.ClientID == string(client)) {
				return true
			}
		}
	}
	return false
}

func (r *Request) senderIsAffiliated(g *tables.Group) bool {
	if wentRound(r) {
		return r.callerClient().Groups.Has(g.ID)
	}
	return r.state.IsAffiliated(r.sender().named, r.infoText(clientID), g.ID, r.now)
}

func enoughAreAffiliated(r *Request, g *tables.Group) bool {
	if g.MinAffiliated <= 1 && !g.NeedsSomeAffiliated {
		return true
	}
	count, from := 0, len(r.text)
	for id, member := range g.Members[tables.MCPTT] {
		if r.text = append(r.text[:from], id...); id == string(r.sender().named) || r.state.IsAffiliated(r.text[from:], nil, g.ID, r.now) {
			count++
		} else if member.MustBeAffiliated {
			return false
		}
	}
	return count >= g.MinAffiliated
}

func asksForMCPTT(r *Request) bool {
	tag, icsi := false, false
	for value := range r.message.Values(parse.AcceptContact) {
		tag = tag || containsFold(value, "+g.3gpp.mcptt")
		icsi = icsi || containsFold(value, "ims.icsi.mcptt")
	}
	return tag && icsi
}

// containsFold takes a word that is in lower case, which is how it nearly always comes.
func containsFold(text []byte, word string) bool {
	if bytes.Contains(text, []byte(word)) {
		return true
	}
	for ; len(text) >= len(word); text = text[1:] {
		if text[0]|0x20 == word[0]|0x20 && parse.EqualFold(text[:len(word)], word) {
			return true
		}
	}
	return false
}

func priorityIsEarned(r *Request) bool {
	return !r.message.Has(parse.ResourcePriority) || r.earnsPriority(r.groupCall())
}

func (r *Request) earnsPriority(call GroupCall) bool {
	c := r.directory().Configuration(r.group().ID)
	asks := func(value string) bool {
		return value != "" && value != c.NormalPriority && r.lists(parse.ResourcePriority, value)
	}
	switch {
	case call.Elsewhere, call.Emergency, r.infoFlag(emergency):
		return true
	case call.Peril, r.infoFlag(imminentPeril):
		return c.EmergencyPriority == c.PerilPriority || !asks(c.EmergencyPriority)
	}
	return !asks(c.EmergencyPriority) && !asks(c.PerilPriority)
}

func (r *Request) noteGroup(c *Call, e element) {
	c.Group, c.ToAlias, c.Broadcast = string(r.infoIdentity(e)), false, r.infoFlag(broadcast)
	c.Peril, c.AnswerMode, c.PrivAnswerMode = r.infoFlag(imminentPeril), tables.NoAnswerMode, tables.NoAnswerMode
	if r.bySession {
		c.Rejoins = string(r.target.User)
	}
}

func noteGroupOriginating(r *Request, c *Call) {
	r.noteCaller(c, []byte(r.caller.id), r.callerProfile(), true)
	r.noteGroup(c, requestURI)
	c.Controller = r.groupController()
	r.noteAffiliation(c)
}

func (r *Request) noteAffiliation(c *Call) {
	c.CallerClient = r.callerClient().ClientID
	c.Affiliates = affiliatesImplicitly(r) && !r.callerClient().Groups.Has(c.Group)
}

func noteGroupControlling(r *Request, c *Call) {
	s := r.sender()
	r.noteCaller(c, s.named, s.profile, wentRound(r))
	if r.noteGroup(c, requestURI); wentRound(r) {
		r.noteAffiliation(c)
	}
	c.TooFew, c.Unearned = r.group().Prearranged && !enoughAreAffiliated(r, r.group()), !r.earnsPriority(GroupCall{})
}

func noteGroupTerminating(r *Request, c *Call) {
	noteTerminating(r, c)
	r.noteGroup(c, callingGroupID)
	c.AlertDeclined = false // that was the controlling function's to say
	if affiliated := slices.DeleteFunc(slices.Clone(c.Clients), func(b tables.Binding) bool { return !b.Groups.Has(c.Group) }); len(affiliated) > 0 {
		c.Clients = affiliated
	}
}

func noteConference(r *Request, c *Call) {
	if c.Caller = r.caller.id; r.psi.Role != tables.Originating {
		c.Caller = string(r.sender().named)
	}
	r.noteGroup(c, requestURI)
	if !r.hostsTheGroup() {
		c.Controller = r.groupController()
	}
}

// noteGuest lists the clients that the user's server says are affiliated.
func noteGuest(r *Request, c *Change) {
	c.User, c.Group = string(r.sender().named), r.group().ID
	if c.Seconds = r.published.seconds; !isPublish(r) {
		c.Seconds = r.expires()
		return
	}
	const name = "presence"
	if c.Seconds == 0 {
		return
	}
	if !r.openXML(name, name, presenceType) {
		r.failIn("PUBLISH", errNoPresence)
		return
	}
	for r.fault == nil && r.xml.Next() {
		if string(r.xml.Name()) == "affiliation" {
			if c.Clients = append(c.Clients, r.keepable(name, r.xmlAttr("client"))); len(c.Clients) > maxGuestClients {
				r.failIn(name, errEntries)
			}
		}
	}
	r.failIn(name, r.xml.Err())
}

const maxGuestClients = 64
