// Package message delivers MCData's standalone short data, files and disposition
// notifications (TS 24.282 9.2.2, 10.2.4 and 12.2), as its three functions.
//
// As for a call, each function sends to the next PSI, and one of this node is
// reached in memory, through the same checks.
package message

import (
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/info"
	"github.com/tocsin-mcx/tocsin/internal/protect"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Service is the MCData functions of a node.
type Service struct {
	Site    *tables.Site
	Dialogs *dialog.Layer
	Keys    *protect.Keys
	Ledger  *Ledger
}

const (
	signallingType = "application/vnd.3gpp.mcdata-signalling"
	payloadType    = "application/vnd.3gpp.mcdata-payload"
)

// task is one MESSAGE at one function.
type task struct {
	*Service
	loop     *dialog.Loop
	facts    rules.Data
	request  *dialog.Message
	document *info.Document
	respond  func(*dialog.Message)
}

// Serve takes an admitted MESSAGE.
func (s *Service) Serve(in *pipeline.Inbound) {
	tx := s.Dialogs.Accept(in, false)
	if tx == nil {
		return
	}
	r, class := in.Request(), in.Verdict().Class
	t := &task{Service: s, loop: new(dialog.Loop), facts: *r.Data(), request: dialog.Copy(r.Message(), r.Body())}
	t.respond = func(m *dialog.Message) {
		m.Parts = s.Keys.For(t.facts.Protection, m.Parts)
		tx.Respond(m)
	}
	var err error
	if t.document, err = info.Of(tables.MCData, t.request.Parts); err != nil {
		tx.Respond(&dialog.Message{Status: 400, Phrase: "Malformed XML in mcdata-info"})
		return
	}
	// The checks have gone by these, so nothing else may be read from the body.
	t.document.Remove(info.AccessToken).Set(info.CallingUserID, t.facts.Sender).SetOrRemove(info.CallingAlias, t.facts.SenderAlias)
	// No limit has been applied to these.
	switch t.facts.Kind {
	case rules.Notification:
		t.request.Parts = slices.DeleteFunc(t.request.Parts, func(p body.Part) bool { return !p.Is(signallingType) && !p.Is("application/mikey") })
	case rules.File:
		t.request.Parts = t.request.Parts.Without(payloadType)
	default:
	}
	t.loop.Do(func() { t.run(class) })
}

func (t *task) run(class rules.Class) {
	switch class {
	case rules.OriginatingData:
		t.originate()
	case rules.TerminatingData:
		t.terminate()
	default:
		t.control()
	}
}

var shortDataHeaders, fileHeaders = info.ServiceHeaders("mcdata.sds"), info.ServiceHeaders("mcdata.fd")

// next returns the MESSAGE that continues this one. Each function asserts its PSI.
func (t *task) next(uri string, parts body.Parts, document *info.Document) *dialog.Message {
	service, own := shortDataHeaders, "<"+t.facts.PSI+">"
	if signalling := t.signalling(); signalling.Type == parse.FDSignalling || signalling.Type == parse.FDNotification {
		service = fileHeaders
	}
	return &dialog.Message{Method: "MESSAGE", URI: uri, Parts: document.In(parts), Headers: slices.Concat(
		dialog.Headers{{Name: "From", Value: own}, {Name: "P-Asserted-Identity", Value: own}, t.request.HopsLeft()},
		service, t.request.Headers.Only("Resource-Priority", "P-Charging-Vector"),
	)}
}

func (t *task) signalling() (m parse.DataMessage) {
	if part := t.request.Parts.Find(signallingType); part != nil {
		_ = m.Scan(part.Content) // the checks have read it
	}
	return m
}

// send takes a MESSAGE to the next function, and reports its final response.
func (t *task) send(m *dialog.Message, document *info.Document, report func(*dialog.Message)) {
	if t.Site.PSI([]byte(m.URI)) == nil {
		t.Dialogs.Send(t.loop, m, t.Dialogs.WayTo(m.URI), final(report))
		return
	}
	t.Dialogs.Judge(m, func(r *rules.Request, verdict rules.Verdict) {
		if verdict.Outcome != rules.Admitted {
			report(dialog.Refusal(r, verdict))
			return
		}
		next := &task{Service: t.Service, loop: t.loop, facts: *r.Data(), request: m, document: document, respond: report}
		t.loop.Do(func() { next.run(verdict.Class) })
	})
}

func final(report func(*dialog.Message)) func(*dialog.Message) {
	return func(m *dialog.Message) {
		if m.Status >= 200 {
			report(m)
		}
	}
}

// originate is TS 24.282 9.2.2.3.1, after its checks.
func (t *task) originate() {
	f, parts := &t.facts, t.request.Parts.Without(info.ListTypes...)
	t.document.Remove(info.ControllerPSI)
	switch {
	case f.Group != "":
		t.document.Set(info.RequestURI, f.Group)
	case len(f.Recipients) > 0:
		// A gateway tells the partner by this.
		t.document.Set(info.RequestURI, f.Recipients[0])
		parts = append(parts, info.List(f.Recipients))
	}
	t.send(t.next(f.Controller, parts, t.document), t.document, func(m *dialog.Message) { t.respond(m.Forwarded()) })
}

// control is TS 24.282 9.2.2.4.2, 10.2.4.4.2 and 12.2.3, after their checks.
func (t *task) control() {
	f, parts, signalling := &t.facts, t.request.Parts.Without(info.ListTypes...), t.signalling()
	if f.ToAlias {
		t.respond(&dialog.Message{Status: 300, Parts: body.Parts{info.New(tables.MCData).Set(info.RequestURI, f.Recipients[0]).Part()}})
		return
	}
	if f.AutoReceive {
		parts.Find(signallingType).Content = signalling.AppendMandatory(nil)
	}
	t.document.SetOrRemove(info.CallingGroupID, f.Group).Set(info.ControllerPSI, f.PSI)

	report := func(*dialog.Message) {}
	if f.Group != "" && f.Kind != rules.Notification {
		t.respond(&dialog.Message{Status: 202})
	} else {
		report = t.awaitRefusal()
	}
	for _, recipient := range f.Recipients {
		if f.Kind != rules.Notification && !signalling.Opaque {
			t.Ledger.add(signalling.ID, f.Sender, recipient)
		}
		psi := t.Site.Directories[tables.MCData].Route(recipient).Terminating
		if psi == "" {
			report(&dialog.Message{Status: 404})
			continue
		}
		document := t.document.Copy().Set(info.RequestURI, recipient)
		t.send(t.next(psi, parts, document), document, report)
	}
}

// awaitRefusal answers 202, unless the one recipient's side refuses first. It
// waits only briefly, since a handset may take as long as the sender will wait.
func (t *task) awaitRefusal() (report func(*dialog.Message)) {
	var patience dialog.Timer
	patience.Start(t.loop, 6*sip.T1, func() { t.respond(&dialog.Message{Status: 202}) })
	return func(m *dialog.Message) {
		if !patience.Running() {
			return
		}
		if patience.Stop(); m.Status < 300 {
			t.respond(&dialog.Message{Status: 202})
		} else {
			t.respond(m.Forwarded())
		}
	}
}

// terminate is TS 24.282 9.2.2.3.2. One client that takes the message is enough.
func (t *task) terminate() {
	t.document.SetOrRemove(info.CallingGroupID, t.facts.Group)
	var identities []string
	waiting, answered := 0, false
	report := final(func(m *dialog.Message) {
		if waiting--; !answered && (m.Status < 300 || waiting == 0) {
			answered = true
			t.respond(&dialog.Message{Status: m.Forwarded().Status, Headers: m.Headers.Only("Warning", "Retry-After")})
		}
	})
	for _, client := range slices.Backward(t.facts.Clients) {
		identity := info.Reachable(client.PublicIdentities)
		if slices.Contains(identities, identity) {
			continue
		}
		identities, waiting = append(identities, identity), waiting+1
		m := t.next(identity, t.request.Parts, t.document)
		m.Parts = t.Keys.For(client.Protection, m.Parts)
		t.Dialogs.Send(t.loop, m, t.Dialogs.Core(), report)
	}
}
