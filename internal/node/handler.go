package node

import (
	"strconv"

	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
)

// handler takes what the pipeline admits to the part of the node that acts on it.
type handler struct{ *Node }

func (h handler) Continue(in *pipeline.Inbound) bool { return h.dialogs.Continue(in) }

func (h handler) Begin(in *pipeline.Inbound) {
	tx := h.dialogs.Accept(in)
	if tx == nil {
		return
	}
	switch r, verdict := in.Request(), in.Verdict(); {
	case verdict.Outcome != rules.Admitted:
		tx.Respond(dialog.Refusal(r, verdict))
	case verdict.Class == rules.Authorisation:
		id, binding, seconds := r.Grant()
		etag := h.registry.Authorise(verdict.Service, id, binding, r.Now())
		tx.Respond(dialog.Response{Status: 200, Headers: []dialog.Header{
			{Name: "SIP-ETag", Value: etag},
			{Name: "Expires", Value: strconv.FormatUint(uint64(seconds), 10)},
		}})
	default:
		tx.Respond(dialog.Response{Status: 501})
	}
}
