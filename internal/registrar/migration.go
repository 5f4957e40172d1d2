package registrar

import (
	"cmp"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/info"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Migration says whose log-on is to be reported to their primary system.
type Migration struct {
	Migrants map[string]Migrant // by their ID here
	From     string             // the PSI that sends the notice
	ReqType  string             // "" takes the default
}

// Migrant is a user who is visiting from another system.
type Migrant struct{ PrimaryID, Notify string }

// defaultReqType is formed like the one value of its kind that is known.
const defaultReqType = "migration-service-authorization-notification"

// announceMigrant sends the notice of TS 24.379 7A.3.6. The clause's text was not
// at hand, so the form is inferred from the schema.
func (g *Registrar) announceMigrant(id string) {
	migrant, ok := g.Migration.Migrants[id]
	if !ok {
		return
	}
	notice := &dialog.Message{
		Method: "MESSAGE", URI: migrant.Notify,
		Headers: append(dialog.Headers{
			{Name: "From", Value: "<" + g.Migration.From + ">"},
			{Name: "P-Asserted-Identity", Value: "<" + g.Migration.From + ">"},
		}, info.ServiceHeaders(tables.MCPTT.String())...),
		Parts: body.Parts{info.New(tables.MCPTT).
			Set(info.RequestURI, migrant.PrimaryID).
			Set(info.ReqType, cmp.Or(g.Migration.ReqType, defaultReqType)).
			Set(info.PrimaryID, migrant.PrimaryID).
			Set(info.PartnerID, id).Part()},
	}
	loop := new(dialog.Loop)
	loop.Do(func() {
		g.Dialogs.Send(loop, notice, g.Dialogs.Core(), func(response *dialog.Message) {
			if response.Status >= 300 {
				g.Log.Warn("the primary system did not take a migration notice", "user", id, "notify", migrant.Notify, "status", response.Status)
			}
		})
	})
}
