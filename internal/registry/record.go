package registry

import (
	"cmp"
	"encoding/json"

	"github.com/tocsin-mcx/tocsin/tables"
)

// record is a state as it is stored, in version 1 of the store's format. A field
// may be added; to change or remove one takes a new version and a migration.
// Lists have a space between two items, and times are milliseconds since 1970.
type record struct {
	Bindings     []bindingRecord   `json:"bindings"`
	Aliases      tables.Identities `json:"aliases,omitempty"`
	AliasRequest string            `json:"alias_request,omitempty"`
	Contested    tables.Identities `json:"contested,omitempty"`
}

type bindingRecord struct {
	ClientID   string            `json:"client,omitempty"`
	Identities tables.Identities `json:"identities"`
	Node       string            `json:"node"`
	Expires    tables.Instant    `json:"expires"`
	Registered tables.Instant    `json:"registered,omitempty"`
	Published  bool              `json:"published,omitempty"`
	Instance   string            `json:"instance,omitempty"`
	UEToken    string            `json:"ue,omitempty"`    // the registration token, if the core shares resources
	Token      string            `json:"token,omitempty"` // and if it does not

	Unregistered uint8                      `json:"unregistered,omitempty"`
	Lacks        [len(tables.Services)]bool `json:"lacks,omitzero"`

	KeyID     uint32 `json:"key_id,omitempty"`
	Signed    bool   `json:"signed,omitempty"`
	Encrypted bool   `json:"encrypted,omitempty"`

	ETag           string         `json:"etag,omitempty"`
	SettingsExpire tables.Instant `json:"settings_expire,omitempty"`
	AnswerMode     string         `json:"answer_mode,omitempty"`
	ProfileIndex   int            `json:"profile,omitempty"`
	Multiplex      bool           `json:"multiplex,omitempty"`

	Groups       tables.Identities `json:"groups,omitempty"`
	GroupRequest string            `json:"group_request,omitempty"`
	GroupsETag   string            `json:"groups_etag,omitempty"`
	AliasesETag  string            `json:"aliases_etag,omitempty"`
}

var answerModes = map[string]tables.AnswerMode{"automatic": tables.AutoAnswer, "manual": tables.ManualAnswer}

// encode returns nothing for a state without bindings, which deletes the record.
func encode(s *tables.State) []byte {
	if len(s.Bindings) == 0 {
		return nil
	}
	r := record{Aliases: s.Aliases, AliasRequest: s.AliasRequest, Contested: s.Contested}
	for _, b := range s.Bindings {
		token := b.Device.Token
		if b.Device.Shares {
			token = ""
		}
		r.Bindings = append(r.Bindings, bindingRecord{
			ClientID: b.ClientID, Identities: b.PublicIdentities, Node: b.Node,
			Expires: b.Expires, Registered: b.Registered, Published: b.Published, Instance: b.Device.Instance,
			UEToken: b.Device.SharingToken(), Token: token, Unregistered: b.Unregistered, Lacks: b.Lacks,
			KeyID: b.Protection.KeyID, Signed: b.Protection.Signed, Encrypted: b.Protection.Encrypted,
			ETag: b.Settings.ETag, SettingsExpire: b.Settings.Expires, AnswerMode: b.Settings.AnswerMode.String(),
			ProfileIndex: b.Settings.ProfileIndex, Multiplex: b.Settings.Multiplex,
			Groups: b.Groups, GroupRequest: b.GroupRequest, GroupsETag: b.GroupsETag, AliasesETag: b.AliasesETag,
		})
	}
	data, err := json.Marshal(r)
	if err != nil {
		panic(err) // strings and numbers cannot fail to marshal
	}
	return data
}

func decode(data []byte) (tables.State, error) {
	var r record
	if len(data) == 0 {
		return tables.State{}, nil
	}
	err := json.Unmarshal(data, &r)
	s := tables.State{Aliases: r.Aliases, AliasRequest: r.AliasRequest, Contested: r.Contested}
	for _, b := range r.Bindings {
		s.Bindings = append(s.Bindings, tables.Binding{
			ClientID: b.ClientID, PublicIdentities: b.Identities, Node: b.Node,
			Expires: b.Expires, Registered: b.Registered, Published: b.Published, Unregistered: b.Unregistered, Lacks: b.Lacks,
			Device:     tables.Device{Instance: b.Instance, Token: cmp.Or(b.UEToken, b.Token), Shares: b.UEToken != ""},
			Protection: tables.Protection{KeyID: b.KeyID, Signed: b.Signed, Encrypted: b.Encrypted},
			Settings: tables.Settings{
				ETag: b.ETag, Expires: b.SettingsExpire, AnswerMode: answerModes[b.AnswerMode],
				ProfileIndex: b.ProfileIndex, Multiplex: b.Multiplex,
			},
			Groups: b.Groups, GroupRequest: b.GroupRequest, GroupsETag: b.GroupsETag, AliasesETag: b.AliasesETag,
		})
	}
	return s, err
}
