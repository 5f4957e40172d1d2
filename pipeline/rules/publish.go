package rules

import (
	"fmt"
	"slices"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// publish sorts the PUBLISH requests of a service.
func publish(service tables.Service) *procedure {
	return &procedure{
		clause: "RFC 3903 6",
		enter:  readPublication,
		checks: []check{
			{step: "1", passes: isAtParticipatingFunction, status: 404, because: says("only the participating function takes publications")},
			{step: "2", passes: eventIs("poc-settings", "presence"), status: 489, headers: lines("Allow-Events: poc-settings, presence\r\n"),
				because: says("Event is neither poc-settings nor presence")},
			understoodBody,
		},
		then: []branch{
			{when: eventIs("presence"), to: &presencePublication},
			{when: always, to: settingsPublication(service)},
		},
	}
}

func settingsPublication(service tables.Service) *procedure {
	clause := func(number string) string { return specifications[service] + " " + number }
	authorise := &procedure{
		function: "participating", clause: clause("7.3.3"), class: Authorisation,
		checks: slices.Concat(
			authorisation(service, authorisationSteps{pair: "3", userLimit: "3a", serviceLimit: "3b", gateway: "3c", token: "6"}),
			[]check{knownTag("7", tagIsOfGrantedClient), notes(noteSettings)},
		),
	}
	settingsOnly := &procedure{
		function: "participating", clause: clause("7.3.4"), class: Settings,
		checks: []check{
			encryptedTogether("2", requestURI),
			{step: "3", passes: namedClientIsBound, status: 404, because: namedClientIsUnknown},
			knownTag("4", tagIsOfSettings),
			settingsOrTag,
			{step: "6", passes: selectsAnEnabledProfile, status: 403, warning: tables.AuthorisationFailed, because: func(r *Request) string {
				return fmt.Sprintf("the client belongs to %s, %s", r.caller.id, r.whoseProfileIsMissing(r.caller.id))
			}},
			becomesSlow,
			{clause: clause("7.3.3"), step: "3a", passes: switchIsWithinLimit, status: 486, warning: tooManyClients[service], because: limitIsReached},
			notes(notePublisher), notes(noteSettings),
		},
	}
	logOff := &procedure{
		function: "participating", clause: clause("7.3.5"), class: LogOff,
		checks: []check{knownTag("2", tagIsOfSettings), becomesSlow, notes(noteLeavers)},
	}
	return &procedure{
		function: "participating", clause: clause("7.3.3"),
		checks: []check{
			{step: "1", passes: assertsAnIdentity, status: 403, warning: tables.AuthorisationFailed, because: says("the request has no P-Asserted-Identity")},
			bodyOrTag,
			signaturesVerify, at(clause("7.3.3"), "3", contentDecrypts),
		},
		then: []branch{
			{when: func(r *Request) bool { return r.published.seconds == 0 }, to: logOff},
			{when: lacksTokenButNamesItsState, to: settingsOnly},
			{when: always, to: authorise},
		},
	}
}

// publication is what the checks have found out about a PUBLISH.
type publication struct {
	seconds   uint32
	tag       []byte  // SIP-If-Match, or nil
	publisher *client // whose publication it is, once that is known
	claimed   string  // the user whom its token names, or whose limit it is held to
	presence  presence
}

// defaultExpires is for a request that asks for no lifetime (RFC 4354 5.4).
const defaultExpires = 3600

func readPublication(r *Request) {
	r.published.publisher = nil
	r.published.seconds = r.expires()
	value, err := r.message.Single(parse.SIPIfMatch)
	if r.published.tag = value; !r.fail(err) && r.message.Has(parse.SIPIfMatch) {
		if tag, _, _ := parse.Token(value); len(tag) == 0 || len(tag) < len(value) {
			r.fail(parse.SIPIfMatch.Malformed())
		}
	}
}

func isAtParticipatingFunction(r *Request) bool { return r.psi.Role.IsParticipating() }

func eventIs(names ...string) func(*Request) bool {
	return func(r *Request) bool {
		event := r.token(parse.Event)
		return slices.ContainsFunc(names, func(name string) bool { return parse.EqualFold(event, name) })
	}
}

func assertsAnIdentity(r *Request) bool { return len(r.assertedIdentities()) > 0 }

const errNothingPublished parse.Error = "Missing Body Or SIP-If-Match"

var bodyOrTag = check{clause: "RFC 3903 6", step: "5", status: 400, passes: func(r *Request) bool {
	return r.published.tag != nil || len(r.Body().Parts()) > 0 || !r.failIn("PUBLISH", errNothingPublished)
}}

const errNoSettings parse.Error = "Missing poc-settings Or SIP-If-Match"

var settingsOrTag = check{clause: "RFC 3903 6", step: "5", status: 400, passes: func(r *Request) bool {
	return r.published.tag != nil || r.publishedSettings().present || !r.failIn("PUBLISH", errNoSettings)
}}

func lacksTokenButNamesItsState(r *Request) bool {
	return len(r.infoText(accessToken)) == 0 && (r.published.tag != nil || len(r.infoText(requestURI)) > 0)
}

// knownTag is the step of RFC 3903 that refuses an entity tag which is not the
// current one of this publisher.
func knownTag(step string, matches func(*Request) bool) check {
	return check{
		step: step, status: 412, because: says("SIP-If-Match is not the current entity tag of this publisher"),
		passes: func(r *Request) bool { return r.published.tag == nil || matches(r) },
	}
}

// findPublisher looks among the clients on the asserted identities, and only
// there, so that a tag is of no use to anyone else.
func (r *Request) findPublisher(is func(*client) bool) bool {
	r.published.publisher = nil
	callerIsBound(r)
	for i := range r.caller.clients {
		if c := &r.caller.clients[i]; is(c) {
			r.published.publisher = c
		}
	}
	return r.published.publisher != nil
}

func (r *Request) names(c *client) bool {
	id := r.infoText(clientID)
	return len(id) == 0 || c.ClientID == string(id)
}

func tagIsOfSettings(r *Request) bool {
	return r.findPublisher(func(c *client) bool { return c.Settings.ETag == string(r.published.tag) && r.names(c) })
}

func tagIsOfGrantedClient(r *Request) bool {
	return tagIsOfSettings(r) && r.caller.id == r.verification().id
}

func namedClientIsBound(r *Request) bool {
	user := r.infoIdentity(requestURI)
	return user == nil || r.findPublisher(r.names) && r.caller.id == string(user)
}

func namedClientIsUnknown(r *Request) string {
	if len(r.caller.clients) == 0 {
		return callerIsUnknown(r)
	}
	return fmt.Sprintf("the asserted identity is not bound to %s with the client ID %q", r.infoIdentity(requestURI), r.infoText(clientID))
}

func selectsAnEnabledProfile(r *Request) bool {
	return r.directory().Users[r.caller.id].Active(r.publishedSettings().profileIndex) != nil
}

func notePublisher(r *Request, c *Change) {
	c.User, c.Clients = r.caller.id, []string{r.published.publisher.ClientID}
}

func noteSettings(r *Request, c *Change) {
	c.Identities, c.Seconds, c.Device.Token = r.assertedList(), r.published.seconds, r.registrationToken()
	if s := r.publishedSettings(); r.replacesSettings() {
		c.Settings = &tables.Settings{AnswerMode: s.answerMode, ProfileIndex: s.profileIndex, Multiplex: s.multiplex}
	}
}

// noteLeavers finds the client by its tag, else by its ID. With neither, every
// client on the asserted identity logs off.
func noteLeavers(r *Request, c *Change) {
	c.Identities = r.assertedList()
	if r.published.tag != nil {
		notePublisher(r, c)
		return
	}
	r.findPublisher(func(leaver *client) bool {
		if r.names(leaver) {
			c.User, c.Clients = r.caller.id, append(c.Clients, leaver.ClientID)
		}
		return false
	})
}
