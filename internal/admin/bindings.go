package admin

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Binding is one item of GET /v1/bindings.
type Binding struct {
	Service          string    `json:"service"`
	ID               string    `json:"id"`
	ClientID         string    `json:"client_id"`
	PublicIdentity   string    `json:"public_identity"` // the first of the next
	PublicIdentities []string  `json:"public_identities"`
	Expires          time.Time `json:"expires"`
	ProfileIndex     *uint8    `json:"profile_index"` // of the active profile; null if this node has none
	AnswerMode       string    `json:"answer_mode"`
	MultiplexSupport bool      `json:"multiplex_support"`
	Groups           []string  `json:"groups"`
	Aliases          []string  `json:"aliases"`
	UE               string    `json:"registration_token,omitempty"`
	Protected        bool      `json:"protected"`
	Node             string    `json:"node"`
}

// Bindings is the body of GET /v1/bindings.
type Bindings struct {
	Bindings []Binding `json:"bindings"`
	// Next is the cursor of the next page, if there may be one.
	Next string `json:"next,omitempty"`
}

const (
	defaultPage = 100
	maxPage     = 1000
)

func limitOf(r *http.Request) (int, error) {
	limit, err := strconv.Atoi(cmp.Or(r.URL.Query().Get("limit"), strconv.Itoa(defaultPage)))
	if err != nil || limit < 1 || limit > maxPage {
		return 0, fmt.Errorf("limit must be a number from 1 to %d", maxPage)
	}
	return limit, nil
}

// selection is the query of a request for bindings.
type selection struct {
	services []tables.Service
	id       string
}

func selectionOf(r *http.Request) (s selection, err error) {
	name := r.URL.Query().Get("service")
	for _, service := range tables.Services {
		if name == "" || name == service.String() {
			s.services = append(s.services, service)
		}
	}
	if s.services == nil {
		return s, fmt.Errorf("service %q is neither mcptt nor mcdata", name)
	}
	if r.URL.Query().Has("id") {
		s.id, err = identityOf("id", r.URL.Query().Get("id"))
	}
	return s, err
}

func identityOf(parameter, text string) (string, error) {
	// A "+" that was not escaped arrives as a space, which no URI has.
	id, err := parse.Identity(strings.ReplaceAll(text, " ", "+"))
	if err != nil {
		return "", fmt.Errorf("%s %q is not a URI like sip:name@example.org", parameter, text)
	}
	return id, nil
}

// find takes an MC service ID, else a public identity.
func (a *api) find(service tables.Service, id string) *tables.User {
	table := a.Edition.Load().Bindings[service]
	return cmp.Or(table.ByID([]byte(id)), table.ByPublicIdentity([]byte(id)))
}

func (a *api) getBindings(w http.ResponseWriter, r *http.Request) {
	s, err := selectionOf(r)
	if err != nil {
		fail(w, http.StatusBadRequest, err)
		return
	}
	limit, err := limitOf(r)
	if err != nil {
		fail(w, http.StatusBadRequest, err)
		return
	}
	cursor, err := base64.RawURLEncoding.DecodeString(r.URL.Query().Get("cursor"))
	name, after, _ := strings.Cut(string(cursor), " ")
	first := slices.IndexFunc(s.services, func(service tables.Service) bool { return name == "" || name == service.String() })
	if err != nil || first < 0 {
		fail(w, http.StatusBadRequest, errors.New("cursor is not the next of an earlier page"))
		return
	}
	reply(w, http.StatusOK, a.page(s.services[first:], s.id, after, limit))
}

// page never divides a user, so it may hold a few more than the limit.
func (a *api) page(services []tables.Service, id, after string, limit int) Bindings {
	page, now := Bindings{Bindings: []Binding{}}, tables.At(time.Now())
	for _, service := range services {
		if id != "" {
			page.Bindings = a.appendBindings(page.Bindings, service, a.find(service, id), now)
			continue
		}
		for u := range a.Edition.Load().Bindings[service].After(after) {
			if len(page.Bindings) >= limit {
				page.Next = base64.RawURLEncoding.EncodeToString([]byte(service.String() + " " + after))
				return page
			}
			page.Bindings, after = a.appendBindings(page.Bindings, service, u, now), u.ID()
		}
		after = ""
	}
	return page
}

func (a *api) appendBindings(list []Binding, service tables.Service, u *tables.User, now tables.Instant) []Binding {
	items := func(ids tables.Identities) []string { return slices.AppendSeq([]string{}, ids.All()) }
	for b := range u.Bindings() {
		if b.Expires <= now {
			continue
		}
		settings := b.Settings.At(now)
		item := Binding{
			Service: service.String(), ID: u.ID(), ClientID: b.ClientID, PublicIdentities: items(b.PublicIdentities),
			Expires: b.Expires.Time(), AnswerMode: settings.AnswerMode.String(), MultiplexSupport: settings.Multiplex,
			Groups: items(b.Groups), Aliases: items(u.Aliases()), UE: b.Device.SharingToken(), Protected: b.Protection != tables.Protection{}, Node: b.Node,
		}
		item.PublicIdentity, _, _ = strings.Cut(string(b.PublicIdentities), " ")
		if profile := a.Edition.Load().Site.Directories[service].Users[u.ID()].Active(settings.ProfileIndex); profile != nil {
			item.ProfileIndex = &profile.Index
		}
		list = append(list, item)
	}
	return list
}

func (a *api) deleteBindings(w http.ResponseWriter, r *http.Request) {
	s, err := selectionOf(r)
	if err == nil && s.id == "" {
		err = errors.New("id must name the user to log off")
	}
	if err != nil {
		fail(w, http.StatusBadRequest, err)
		return
	}
	removed := false
	for _, service := range s.services {
		u := a.find(service, s.id)
		if u == nil {
			continue
		}
		found, err := a.Registry.Remove(r.Context(), service, u.ID(), tables.At(time.Now()))
		if err != nil {
			fail(w, http.StatusServiceUnavailable, fmt.Errorf("the store cannot take the change: %w", err))
			return
		}
		if removed = removed || found; found {
			a.record(r, "logged off by an administrator", slog.String("service", service.String()), slog.String("user", u.ID()))
		}
	}
	if !removed {
		fail(w, http.StatusNotFound, fmt.Errorf("%s is not logged on", s.id))
		return
	}
	w.WriteHeader(http.StatusNoContent)
}
