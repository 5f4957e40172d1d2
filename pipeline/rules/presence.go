package rules

import (
	"fmt"
	"math"
	"slices"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// presencePublication is a client's request for its groups or its aliases. What
// becomes of each is the registry's business, and is told by NOTIFY.
var presencePublication = procedure{
	function: "participating",
	clause:   "TS 24.379 9.2.2.2.3",
	checks:   []check{boundCaller(""), signaturesVerify, contentDecrypts, becomesSlow, notes(noteServedUser)},
	then: []branch{
		{when: isAboutAliases, to: &aliasActivation},
		{when: always, to: &affiliation},
	},
}

var affiliation = procedure{
	function: "participating",
	clause:   "TS 24.379 9.2.2.2.3",
	class:    Affiliation,
	checks: []check{
		ownOr(tables.AllowAffiliatingOthers),
		lastsOrEnds,
		{passes: servedUserIsBound, status: 404, because: func(r *Request) string { return r.Change().User + " has no live binding" }},
		knownTag("", presenceTagIs(func(b *tables.Binding) string { return b.GroupsETag })),
		notes(noteWanted),
	},
}

var aliasActivation = procedure{
	function: "participating",
	clause:   "TS 24.379 9A.2.2.2.3",
	class:    AliasActivation,
	checks: []check{
		{passes: servesTheSender, status: 403, because: says("a user can activate aliases for nobody else")},
		{passes: func(r *Request) bool { return foreignAlias(r) == "" }, status: 403, because: func(r *Request) string {
			return fmt.Sprintf("FunctionalAliasList does not have %s in %s", foreignAlias(r), describe(r.callerProfile()))
		}},
		lastsOrEnds,
		knownTag("", presenceTagIs(func(b *tables.Binding) string { return b.AliasesETag })),
		notes(noteWanted),
	},
}

var statusSubscription = procedure{
	function: "participating",
	clause:   "TS 24.379 9.2.2.2.4",
	class:    StatusSubscription,
	checks: []check{
		{clause: "RFC 6665 4.2.1.1", passes: eventIs("presence"), status: 489, headers: lines("Allow-Events: presence\r\n"), because: says("Event is not presence")},
		{passes: isAtParticipatingFunction, status: 404, because: says("only the participating function takes subscriptions")},
		understoodBody,
		{clause: "RFC 6665 4.1.2.1", passes: func(r *Request) bool { return r.accepts(presenceType) }, status: 406, because: says("Accept rules out PIDF")},
		boundCaller(""),
		signaturesVerify, contentDecrypts,
		canBeReached,
		becomesSlow, notes(noteServedUser), notes(noteSubscription),
		when(func(r *Request) bool { return !r.Change().ToAliases }, ownOr(tables.AllowQueryingAffiliations)),
		when(func(r *Request) bool { return r.Change().ToAliases }, ownOr(tables.AllowQueryingAliases)),
		{passes: servedUserIsKnown, status: 404, because: func(r *Request) string { return r.Change().User + " has no user profile here" }},
	},
}

// canBeReached holds a request that starts a dialog to the fields that the
// dialog needs.
var canBeReached = check{clause: "RFC 3261 8.1.1.8", status: 400, passes: func(r *Request) bool {
	var uri parse.URI
	contact := r.contact()
	return uri.Scan(contact.URI) == nil && len(uri.Host) > 0 || !r.fail(parse.Contact.Malformed())
}}

var lastsOrEnds = check{
	status: 423, headers: lines("Min-Expires: 4294967295\r\n"), because: says("Expires is neither 4294967295 nor 0"),
	passes: func(r *Request) bool { return r.published.seconds == 0 || r.published.seconds == math.MaxUint32 },
}

func servesTheSender(r *Request) bool { return r.Change().User == r.caller.id }

// ownOr lets a user act on their own state, and on another's with the permission.
func ownOr(permission tables.Permission) check {
	return check{
		status: 403,
		passes: func(r *Request) bool { return servesTheSender(r) || r.callerProfile().Allows(permission) },
		because: func(r *Request) string {
			return fmt.Sprintf("the request is about %s, and %s", r.Change().User, lacks(r.callerProfile(), permission))
		},
	}
}

func noteServedUser(r *Request, c *Change) {
	c.Sender, c.User = r.caller.id, r.caller.id
	named, entity := r.infoIdentity(requestURI), r.presence().entity
	switch {
	case named != nil && entity != nil && string(named) != string(entity):
		r.failIn("presence entity", errAmbiguous)
	case named != nil:
		c.User = string(named)
	case entity != nil:
		c.User = string(entity)
	}
}

const aliasRequestType = "functional-alias-status-determination"

// isAboutAliases goes by the body. Without one, the entity tag tells.
func isAboutAliases(r *Request) bool {
	if p := r.presence(); p.present {
		return p.aliases
	}
	return string(r.infoText(requestType)) == aliasRequestType || r.published.tag != nil &&
		slices.ContainsFunc(r.caller.clients, func(c client) bool { return c.AliasesETag == string(r.published.tag) })
}

func servedUserIsBound(r *Request) bool {
	return servesTheSender(r) || r.bindings().ByID([]byte(r.Change().User)).IsLive(r.now)
}

// servedUserIsKnown also takes a user whom a node with other documents has bound.
func servedUserIsKnown(r *Request) bool {
	return len(r.directory().Users[r.Change().User]) > 0 || servedUserIsBound(r)
}

func foreignAlias(r *Request) string {
	for _, tuple := range r.presence().tuples {
		for alias := range tuple.IDs.All() {
			if _, listed := r.callerProfile().Aliases[alias]; !listed && r.published.seconds > 0 {
				return alias
			}
		}
	}
	return ""
}

// OwnedTag returns an entity tag as a binding keeps it. One that was given to
// another user than the binding's own is marked as theirs.
func (c *Change) OwnedTag(tag string) string {
	if c.Sender == c.User {
		return tag
	}
	return tag + " " + c.Sender
}

func presenceTagIs(tagOf func(*tables.Binding) string) func(*Request) bool {
	return func(r *Request) bool {
		c := r.Change()
		for b := range r.bindings().ByID([]byte(c.User)).Bindings() {
			ownDevice := !servesTheSender(r) || slices.ContainsFunc(r.caller.clients, func(own client) bool { return own.ClientID == b.ClientID })
			if r.now < b.Expires && ownDevice && tagOf(&b) == c.OwnedTag(string(r.published.tag)) {
				c.Clients = append(c.Clients, b.ClientID)
			}
		}
		return len(c.Clients) > 0
	}
}

const errNoPresence parse.Error = "Missing PIDF Or SIP-If-Match"

// noteWanted gives each tuple to the client that it names. Some clients name
// themselves wrongly or not at all, so any other tuple is for the clients whose
// tag this is, else for the sender's own, else for all of the served user's.
func noteWanted(r *Request, c *Change) {
	p := r.presence()
	c.Seconds, c.RequestID, c.TakeOver = r.published.seconds, p.requestID, p.takeOver
	if c.Refresh = !p.present && c.Seconds > 0; c.Refresh && r.published.tag == nil {
		r.failIn("PUBLISH", errNoPresence)
	}
	var live []string
	for b := range r.bindings().ByID([]byte(c.User)).Bindings() {
		if r.now < b.Expires {
			live = append(live, b.ClientID)
		}
	}
	unnamed := c.Clients
	if unnamed == nil && servesTheSender(r) {
		unnamed = []string{r.callerClient().ClientID}
	} else if unnamed == nil {
		unnamed = live
	}
	tuples := p.tuples
	if len(tuples) == 0 {
		tuples = []Wanted{{}}
	}
	for _, tuple := range tuples {
		clients := unnamed
		if slices.Contains(live, tuple.Client) {
			clients = []string{tuple.Client}
		}
		if c.Seconds == 0 {
			tuple.IDs = ""
		}
		for _, id := range clients {
			c.want(id, tuple.IDs)
		}
	}
}

func (c *Change) want(client string, ids tables.Identities) {
	if i := slices.IndexFunc(c.Wanted, func(w Wanted) bool { return w.Client == client }); i >= 0 {
		c.Wanted[i].IDs = c.Wanted[i].IDs.Union(ids)
	} else {
		c.Wanted = append(c.Wanted, Wanted{Client: client, IDs: ids})
	}
}

func noteSubscription(r *Request, c *Change) {
	c.Identities, c.Seconds, c.Clients = r.assertedList(), r.expires(), []string{r.callerClient().ClientID}
	c.ToAliases, c.OnlyOf = string(r.infoText(requestType)) == aliasRequestType, r.filteredTuple()
}
