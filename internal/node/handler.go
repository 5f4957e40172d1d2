package node

import (
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
)

// handler takes what the pipeline admits to the part of the node that acts on it.
type handler struct{ *Node }

func (h handler) Continue(in *pipeline.Inbound) bool { return h.dialogs.Continue(in) }

func (h handler) Begin(in *pipeline.Inbound) {
	switch class := in.Verdict().Class; {
	case class.ChangesState():
		h.registrar.Serve(h.ctx, in)
	case class == rules.StatusSubscription:
		h.notifier.Subscribe(in)
	case class == rules.GuestSubscription:
		h.owners.Subscribe(in)
	case class == rules.ConferenceSubscription:
		h.calls.Subscribe(in)
	case class == rules.GatewayExit, class == rules.GatewayEntry:
		h.gateway.Forward(in)
	case class == rules.OriginatingData, class == rules.DataControl, class == rules.TerminatingData:
		h.messages.Serve(in)
	default:
		h.calls.Invite(in)
	}
}
