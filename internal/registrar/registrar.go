// Package registrar answers the REGISTER and PUBLISH requests that the checks have
// admitted, once the registry has made their changes durable.
package registrar

import (
	"context"
	"log/slog"
	"math/rand/v2"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/info"
	"github.com/tocsin-mcx/tocsin/internal/protect"
	"github.com/tocsin-mcx/tocsin/internal/registry"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Registrar is the SIP side of a registry.
type Registrar struct {
	Registry  *registry.Registry
	Dialogs   *dialog.Layer
	Keys      *protect.Keys
	Migration Migration
	Log       *slog.Logger
}

// Serve answers a request of a class that changes state. It blocks meanwhile.
func (g *Registrar) Serve(ctx context.Context, in *pipeline.Inbound) {
	// A store that is known to be down costs a flood no transactions.
	if g.Registry.Err() != nil {
		in.Overloaded()
		return
	}
	tx := g.Dialogs.Accept(in, false)
	if tx == nil {
		return
	}
	r := in.Request()
	switch receipt, err := g.Registry.Serve(ctx, r); {
	case err != nil:
		g.Log.Debug("cannot store a change", "error", err)
		response := &dialog.Message{Status: 500}
		response.Headers.AddNumber("Retry-After", 1+rand.Uint32N(8))
		tx.Respond(response)
	case receipt.Verdict.Outcome != rules.Admitted:
		tx.Respond(dialog.Refusal(r, receipt.Verdict))
	default:
		tx.Respond(g.success(r.Change(), &receipt))
		for _, grant := range r.Change().Grants {
			if grant.Service == tables.MCPTT {
				g.announceMigrant(grant.User)
			}
		}
	}
}

func (g *Registrar) success(c *rules.Change, receipt *registry.Receipt) *dialog.Message {
	response := &dialog.Message{Status: 200}
	if receipt.ETag != "" {
		response.Headers.Add("SIP-ETag", receipt.ETag)
	}
	response.Headers.AddNumber("Expires", c.Seconds)
	var parts body.Parts
	for _, grant := range receipt.SeveralDevices {
		parts = append(parts, info.New(grant.Service).Set(info.MultipleDevices, "true").Part())
	}
	if parts != nil {
		response.Parts = g.Keys.For(receipt.SeveralDevices[0].Protection, parts)
	}
	return response
}
