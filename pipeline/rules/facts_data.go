package rules

import (
	"bytes"
	"slices"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

const (
	signallingType = "application/vnd.3gpp.mcdata-signalling"
	payloadType    = "application/vnd.3gpp.mcdata-payload"
)

// DataKind is what an MCData MESSAGE carries.
type DataKind uint8

// The kinds.
const (
	UnknownData DataKind = iota
	ShortData
	File
	Notification
)

// data is the binary parts of an MCData MESSAGE (TS 24.282 clause 15).
type data struct {
	kind       DataKind
	signalling []parse.DataMessage
	hasPayload bool
	size       int // of all payloads
	// stuffed is set if the signalling may have more in it than a notification needs.
	stuffed bool
}

// freeSignalling is how much of a signalling message counts against no limit.
const freeSignalling = 512

func (r *Request) binary() *data {
	d := &r.data
	if !r.learns(dataFact) {
		return d
	}
	d.signalling, d.hasPayload, d.stuffed, d.size = d.signalling[:0], false, false, 0
	for i, body := 0, r.Body(); i < len(body.Parts()); i++ {
		part := &body.Parts()[i]
		isPayload := part.Type.Is(payloadType)
		if !isPayload && !part.Type.Is(signallingType) {
			continue
		}
		var m parse.DataMessage
		content, err := body.Decode(part)
		if r.failIn("body", err) || r.failIn("body", m.Scan(content)) {
			break
		}
		if isPayload {
			d.hasPayload, d.size = true, d.size+m.Size
		} else {
			d.signalling = append(d.signalling, m)
			d.size += max(len(content)-freeSignalling, 0)
			d.stuffed = d.stuffed || m.Opaque || m.Size > 0 || len(content) > freeSignalling
		}
	}
	return d
}

// dataKind goes by request-type, which a notification does not have.
func (r *Request) dataKind() DataKind {
	if r.learns(dataKindFact) {
		r.data.kind = r.readDataKind()
	}
	return r.data.kind
}

func (r *Request) readDataKind() DataKind {
	switch string(r.infoText(requestType)) {
	case "one-to-one-sds", "group-sds":
		return ShortData
	case "one-to-one-fd", "group-fd":
		return File
	case "":
		if messages := r.binary().signalling; len(messages) > 0 && !slices.ContainsFunc(messages, isNoNotification) {
			return Notification
		}
	}
	return UnknownData
}

func isNoNotification(m parse.DataMessage) bool {
	return m.Type != parse.SDSNotification && m.Type != parse.FDNotification
}

func carries(kind DataKind) func(*Request) bool {
	return func(r *Request) bool { return r.dataKind() == kind }
}

func isForAGroup(r *Request) bool { return bytes.HasPrefix(r.infoText(requestType), []byte("group-")) }

func isForOneUser(r *Request) bool { return !isForAGroup(r) && !isCheckedNotification(r) }

// isCheckedNotification is false for one that is protected or carries data. That
// takes the right to send a message.
func isCheckedNotification(r *Request) bool {
	return r.dataKind() == Notification && !r.binary().stuffed
}

// dataSize is the size of the payloads, or that of the file if it is given.
func (r *Request) dataSize() int {
	d := r.binary()
	if r.dataKind() != File {
		return d.size
	}
	size := d.size
	for i := range d.signalling {
		own, _ := d.signalling[i].FileSize()
		size = max(size, own)
	}
	return size
}

// isAffiliated takes a foreign member to be so: only their own system knows.
func (r *Request) isAffiliated(id string, group *tables.Group) bool {
	if r.directory().Users[id] == nil {
		return true
	}
	from := len(r.text)
	r.text = append(r.text, id...)
	user := r.bindings().ByID(r.text[from:])
	r.text = r.text[:from]
	for b := range user.Bindings() {
		if r.now < b.Expires && b.Groups.Has(group.ID) {
			return true
		}
	}
	return false
}

// dataConfiguration returns the service configuration for the sender.
func (r *Request) dataConfiguration() *tables.ServiceConfiguration {
	if profile := r.actingProfile(); profile != nil {
		return r.directory().Configuration(profile.ID)
	}
	return r.directory().Configuration(r.psi.Identity)
}

// Data is what the checks have settled about an admitted MCData MESSAGE. It
// shares no memory with the request.
type Data struct {
	Kind        DataKind
	PSI         string // at which it arrived
	Sender      string
	SenderAlias string // one that the sender may show, or ""
	Group       string
	Protection  tables.Protection // that of whoever sent the MESSAGE

	// Recipients are users, or with ToAlias the holders of the alias. The
	// originating function has the listed targets here.
	Recipients []string
	ToAlias    bool
	// AutoReceive is set for a file that the recipients must download.
	AutoReceive bool

	// Controller is the next PSI, at the originating function.
	Controller string
	// Clients are the recipient's, at the terminating function.
	Clients []tables.Binding
}

// Data returns what is settled about a MESSAGE that [Request.Finish] has admitted.
func (r *Request) Data() *Data { return &r.delivery }

// notesData is to a MESSAGE what notesCall is to an INVITE.
func notesData(note func(*Request, *Data)) check {
	return check{status: 400, passes: func(r *Request) bool {
		if !r.mayBlock {
			return true
		}
		r.delivery = Data{Kind: r.dataKind(), PSI: r.psi.Identity, Protection: r.Protection()}
		d, firstHand := &r.delivery, r.psi.Role == tables.Originating || wentRound(r)
		if d.Sender = r.caller.id; r.psi.Role != tables.Originating {
			d.Sender = string(r.sender().named)
		}
		if alias := r.infoIdentity(functionalAlias); !firstHand || r.bindings().ByID([]byte(d.Sender)).Aliases().Contains(alias) {
			d.SenderAlias = string(alias)
		}
		if firstHand && d.Protection == (tables.Protection{}) {
			d.Protection = r.callerClient().Protection
		}
		note(r, d)
		return true
	}}
}

func noteListed(r *Request, d *Data) {
	for _, target := range r.listedTargets() {
		d.Recipients = append(d.Recipients, string(target))
	}
}

func noteDataOriginating(r *Request, d *Data) {
	if d.Controller = r.dataController(); isForAGroup(r) {
		d.Group = string(r.infoIdentity(requestURI))
	} else {
		noteListed(r, d)
	}
}

func noteDataControlling(r *Request, d *Data) {
	limit := r.dataConfiguration().AutoReceive
	switch {
	case isForAGroup(r):
		g := r.group()
		d.Group, limit = g.ID, g.AutoReceive
		for id := range g.Members[tables.MCData] {
			if id != d.Sender && r.isAffiliated(id, g) {
				d.Recipients = append(d.Recipients, id)
			}
		}
	case sendsToAlias(r):
		d.ToAlias, d.Recipients = true, slices.Collect(r.bindings().Holders(r.listedTargets()[0]).Filter(r.mayAnswerFor).All())
	default:
		noteListed(r, d)
		if g := r.state.Site.Groups[string(r.infoIdentity(callingGroupID))]; d.Kind == Notification && g.Has(tables.MCData, d.Sender) {
			d.Group = g.ID
		}
	}
	d.AutoReceive = d.Kind == File && limit.Set && r.dataSize() > 0 && limit.Allows(r.dataSize())
}

func noteDataTerminating(r *Request, d *Data) {
	clients := r.calleeClients()
	d.Recipients = []string{string(r.callee.id[0])}
	if isForAGroup(r) || d.Kind == Notification {
		d.Group = string(r.infoIdentity(callingGroupID))
	}
	// A group's message is for the clients that are affiliated, if any is known to be.
	affiliated := func(c client) bool { return c.Groups.Has(d.Group) }
	choosy := isForAGroup(r) && slices.ContainsFunc(clients, affiliated)
	for _, c := range clients {
		if !choosy || affiliated(c) {
			d.Clients = append(d.Clients, c.Binding)
		}
	}
}
