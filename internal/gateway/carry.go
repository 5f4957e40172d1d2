package gateway

import (
	"errors"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/info"
	"github.com/tocsin-mcx/tocsin/internal/media"
	"github.com/tocsin-mcx/tocsin/internal/protect"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// ownFields belong to one side, in lower case: its routing, its session timer, its
// credentials, and what its network says of itself.
var ownFields = setOf(
	"from", "to", "contact", "route", "record-route", "max-forwards", "allow", "session-expires", "min-se", "rseq", "rack",
	"authorization", "proxy-authorization", "www-authenticate", "proxy-authenticate", "authentication-info", "proxy-require",
	"path", "service-route", "history-info", "diversion", "referred-by", "server", "user-agent", "organization", "resource-share",
	"p-charging-vector", "p-charging-function-addresses", "p-access-network-info", "p-visited-network-id", "p-called-party-id",
	"p-served-user", "p-preferred-identity", "p-associated-uri", "p-profile-key", "p-user-database",
)

func setOf(names ...string) map[string]bool {
	set := map[string]bool{}
	for _, name := range names {
		set[name] = true
	}
	return set
}

// carry returns a message of one side as the other is to get it, or the refusal
// that it draws.
func (c *crossing) carry(from media.Side, m *dialog.Message) (onward, refusal *dialog.Message) {
	opened, err := c.Keys.Open(m.Parts, c.State.Limits.Limits)
	agreed := c.partner.Protection
	switch {
	case slices.ContainsFunc(m.Parts, isUnsplit):
		return nil, &dialog.Message{Status: 400, Phrase: "Unreadable Multipart"}
	case err != nil && !errors.Is(err, protect.ErrIntegrity):
		return nil, c.refusal(from, tables.CannotDecrypt)
	case err != nil, from == media.Outside && agreed.Signed && opened.Parts.HasXML() && (!opened.Mode.Signed || opened.Mode.KeyID != agreed.KeyID):
		return nil, c.refusal(from, tables.IntegrityCheckFailed)
	case from == media.Outside && m.Status == 0 && c.namesAnother(opened.Parts):
		return nil, c.refusal(from, tables.NoAidInwards)
	}
	plain := *m
	plain.Parts = opened.Parts
	return c.carryOpened(from, &plain)
}

// carryAnyway is for a message that cannot be refused. What would draw a refusal
// goes no further.
func (c *crossing) carryAnyway(from media.Side, m *dialog.Message) *dialog.Message {
	bare := *m
	for _, parts := range []body.Parts{m.Parts, m.Parts.WithoutXML()} {
		bare.Parts = parts
		if onward, refusal := c.carry(from, &bare); refusal == nil {
			return onward
		}
	}
	bare.Parts = nil
	onward, _ := c.carryOpened(from, &bare)
	return onward
}

// isUnsplit reports whether a part is a multipart that could not be read, and so
// may hold anything.
func isUnsplit(p body.Part) bool {
	return strings.HasPrefix(strings.ToLower(strings.TrimSpace(p.Type)), "multipart")
}

// namesAnother is for a request in a dialog, which has met no checks. Only one about
// a group of the partner's may name a sender who is not the partner's.
func (c *crossing) namesAnother(parts body.Parts) bool {
	isTheirs := func(text string) bool {
		id, _ := parse.Identity(text)
		return c.partner.Domains.Cover([]byte(id))
	}
	for _, service := range tables.Services {
		document, err := info.Of(service, parts)
		if err != nil {
			return true
		}
		for _, text := range document.All(info.CallingUserID) {
			if !isTheirs(text) && (!c.ofGroup || !isTheirs(document.Get(info.CallingGroupID))) {
				return true
			}
		}
	}
	return false
}

func (c *crossing) refusal(to media.Side, w tables.Warning) *dialog.Message {
	warnings := c.State.Site.Warnings
	if to == media.Outside {
		warnings = c.State.Site.Gateway.Warnings
	}
	return &dialog.Message{Status: 403, Headers: dialog.Headers{dialog.Warning(warnings, tables.MCData, w)}}
}

// carryOpened is carry for a message that is in the clear, and has been let in.
func (c *crossing) carryOpened(from media.Side, m *dialog.Message) (onward, refusal *dialog.Message) {
	onward = &dialog.Message{Method: m.Method, Status: m.Status, Phrase: m.Phrase, Headers: c.carryHeaders(from, m.Headers), Parts: m.Parts}
	switch m.Status {
	case 401, 407, 503: // these would be taken for the gateway's own
		onward.Status, onward.Phrase = 502, ""
	}
	if sdp := m.SDP(); sdp != nil && c.relay != nil {
		var err error
		if m.Status >= 300 {
			sdp = nil
		} else if sdp, err = c.relay.Rewrite(from, sdp); errors.Is(err, media.ErrNoPorts) {
			return nil, &dialog.Message{Status: 500, Headers: dialog.Headers{{Name: "Retry-After", Value: "5"}}}
		} else if err != nil {
			return nil, &dialog.Message{Status: 488}
		}
		onward.Parts = dialog.WithSDP(m.Parts, sdp)
	}
	if from == media.Outside {
		return onward, nil
	}
	if c.Media != nil && c.relay == nil {
		onward.Parts = dialog.WithSDP(onward.Parts, nil) // outside a call it only gives addresses away
	}
	var err error
	if onward.Parts, err = c.Veil.parts(onward.Parts, c.partner.Strip); err != nil {
		return nil, &dialog.Message{Status: 400, Phrase: "Malformed XML"}
	}
	if onward.Parts.HasXML() {
		if onward.Parts, err = c.Keys.Seal(onward.Parts, protect.Mode(c.partner.Protection)); err != nil {
			return nil, &dialog.Message{Status: 500, Phrase: "Cannot Protect The Body"}
		}
	}
	onward.Phrase = c.Veil.text(onward.Phrase)
	return onward, nil
}

func (c *crossing) carryHeaders(from media.Side, headers dialog.Headers) dialog.Headers {
	kept := make(dialog.Headers, 0, len(headers)+2)
	for _, h := range headers {
		switch name := strings.ToLower(h.Name); {
		case ownFields[name]:
			continue
		case name == "require", name == "supported":
			// Each side has these two with the gateway.
			tags := slices.DeleteFunc(dialog.Headers{h}.Items(name), func(tag string) bool { return strings.EqualFold(tag, "timer") || strings.EqualFold(tag, "100rel") })
			h.Value = strings.Join(tags, ", ")
		case name == "p-asserted-identity":
			if from == media.Inside || !c.isThePartners(h.Value) {
				h.Value = c.identityFrom(from)
			}
			if kept.Get(name) != "" {
				continue
			}
		case from == media.Inside:
			h.Value = c.Veil.header(name, h.Value)
		}
		if h.Value != "" {
			kept = append(kept, h)
		}
	}
	return kept
}

func (c *crossing) isThePartners(address string) bool {
	id, _ := parse.Identity(dialog.AddressURI(address))
	return c.partner.Domains.Cover([]byte(id)) && !strings.Contains(address, ",")
}

// contact returns the gateway's Contact in place of a side's, with its feature tags.
func (c *crossing) contact(uri string, from media.Side, m *dialog.Message) string {
	var address parse.Address
	_, _ = address.Scan([]byte(m.Headers.Get("Contact")))
	contact := []string{"<" + uri + ">"}
	for param := range strings.SplitSeq(string(address.Params), ";") {
		if param = strings.TrimSpace(param); !strings.HasPrefix(param, "+g.") && !strings.HasPrefix(strings.ToLower(param), "isfocus") || strings.Count(param, `"`)%2 != 0 {
			continue
		}
		if from == media.Inside {
			param = c.Veil.text(param)
		}
		contact = append(contact, param)
	}
	return strings.Join(contact, ";")
}
