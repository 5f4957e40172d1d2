package presence

import (
	"context"
	"fmt"
	"html"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/edition"
	"github.com/tocsin-mcx/tocsin/internal/info"
	"github.com/tocsin-mcx/tocsin/internal/registry"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Owners is MCPTT affiliation between servers (TS 24.379 9.2.2.2.6, 9.2.2.2.7 and
// 9.2.2.3). It tells the owners of foreign groups of this node's users, and tells
// other servers what their users have in the groups here.
type Owners struct {
	Edition  *edition.Current
	Dialogs  *dialog.Layer
	Registry *registry.Registry
	Node     string // this node's name in bindings

	loop    dialog.Loop
	writers sync.WaitGroup
	closed  bool
	claims  map[membership]*claim
	feeds   map[membership]*dialog.Feed
}

type membership struct{ user, group string }

// claim is what an owner has been told of one user.
type claim struct {
	owner        string   // its PSI
	told         []string // the clients
	sending      bool
	subscription *dialog.Dialog
	retry        dialog.Timer
}

// retryPause is how long an owner is left alone after a failure.
const retryPause = 20 * time.Second

// clients returns those of the user's clients in a table that have the group.
func (m membership) clients(table *tables.Bindings) (ids []string) {
	for b := range table.ByID([]byte(m.user)).Bindings() {
		if b.Groups.Has(m.group) {
			ids = append(ids, b.ClientID)
		}
	}
	return ids
}

// pidf is the form between servers: the group is the entity, and the user the tuple.
func (m membership) pidf(clients []string) body.Part {
	text := fmt.Appendf(nil, `<?xml version="1.0" encoding="UTF-8"?>`+"\r\n"+`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mc="urn:3gpp:ns:mcpttPresInfo:1.0" entity="%s"><tuple id="%s"><status>`,
		html.EscapeString(m.group), html.EscapeString(m.user))
	for _, id := range clients {
		text = fmt.Appendf(text, `<mc:affiliation client="%s"/>`, html.EscapeString(id))
	}
	return body.Part{Type: "application/pidf+xml", Content: append(text, "</status></tuple></presence>"...)}
}

// Changed takes a change to an MCPTT user or a guest. It returns at once.
func (o *Owners) Changed(before, after *tables.User) {
	for _, u := range []*tables.User{before, after} {
		for b := range u.Bindings() {
			for group := range b.Groups.All() {
				if m := (membership{u.ID(), group}); b.PublicIdentities == "" {
					go o.loop.Do(func() { o.tellServer(m) })
				} else if b.Node == o.Node && o.Edition.Load().Site.Owner(group) != "" {
					go o.loop.Do(func() { o.tellOwner(m) })
				}
			}
		}
	}
}

func (o *Owners) request(method string, m membership, seconds string) (*dialog.Message, *dialog.Way) {
	own, owner := "<"+o.Edition.Load().PSI+">", o.claims[m].owner
	headers := append(info.ServiceHeaders(tables.MCPTT.String()), dialog.Header{Name: "From", Value: own}, dialog.Header{Name: "P-Asserted-Identity", Value: own},
		dialog.Header{Name: "Event", Value: "presence"}, dialog.Header{Name: "Expires", Value: seconds})
	parts := body.Parts{info.New(tables.MCPTT).Set(info.RequestURI, m.group).Set(info.CallingUserID, m.user).Part()}
	return &dialog.Message{Method: method, URI: owner, Headers: headers, Parts: parts}, o.Dialogs.WayTo(owner)
}

const always = "4294967295"

// tellOwner keeps one PUBLISH in flight, and sends another if the state has moved on.
func (o *Owners) tellOwner(m membership) {
	if o.claims == nil {
		o.claims = map[membership]*claim{}
	}
	c, clients := o.claims[m], m.clients(o.Edition.Load().Bindings[tables.MCPTT])
	if o.closed || c != nil && (c.sending || slices.Equal(c.told, clients)) {
		return
	} else if c == nil {
		c = &claim{owner: o.Edition.Load().Site.Owner(m.group)}
		o.claims[m] = c
	}
	seconds := always
	if len(clients) == 0 {
		seconds = "0"
	}
	publish, way := o.request("PUBLISH", m, seconds)
	publish.Parts, c.told, c.sending = append(publish.Parts, m.pidf(clients)), clients, true
	o.Dialogs.Send(&o.loop, publish, way, func(response *dialog.Message) {
		switch c.sending = response.Status < 200; {
		case c.sending:
		case len(clients) > 0 && response.Status >= 300:
			o.withdraw(m)
		case len(clients) > 0:
			o.watch(m, c)
			o.tellOwner(m)
		case response.Status == 408 || response.Status >= 500:
			// Until it is told, the owner goes on inviting the user.
			c.told = []string{""}
			c.retry.Start(&o.loop, retryPause, func() { o.tellOwner(m) })
		default:
			if o.forget(m); len(m.clients(o.Edition.Load().Bindings[tables.MCPTT])) > 0 {
				o.tellOwner(m)
			}
		}
	})
}

// watch subscribes at the owner, which may end an affiliation by itself.
func (o *Owners) watch(m membership, c *claim) {
	if c.subscription != nil || o.closed || o.claims[m] != c {
		return
	}
	subscribe, way := o.request("SUBSCRIBE", m, always)
	subscribe.Headers.Add("Contact", "<"+o.Dialogs.URI("affiliation", way)+">")
	c.subscription = o.Dialogs.Subscribe(&o.loop, subscribe, way, func(response *dialog.Message) {
		if response.Status >= 300 {
			o.watchLater(m, c)
		}
	})
	c.subscription.OnRequest = func(tx *dialog.ServerTx, notify *dialog.Message) {
		tx.Respond(&dialog.Message{Status: 200})
		if strings.HasPrefix(notify.Headers.Get("Subscription-State"), "terminated") {
			o.watchLater(m, c)
		} else if state := notify.Parts.Find("application/pidf+xml"); state != nil && !c.sending && !listsAClient(state.Content) {
			o.withdraw(m)
		}
	}
}

func (o *Owners) watchLater(m membership, c *claim) {
	if o.claims[m] == c && c.subscription != nil {
		c.subscription.Close()
		c.subscription = nil
		c.retry.Start(&o.loop, retryPause, func() { o.watch(m, c) })
	}
}

func listsAClient(pidf []byte) bool {
	var x parse.XML
	for x.Reset(pidf, parse.Limits{}); x.Next(); {
		if string(x.Name()) == "affiliation" {
			return true
		}
	}
	return x.Err() != nil
}

// withdraw ends an affiliation that the owner does not grant.
func (o *Owners) withdraw(m membership) {
	if !o.closed {
		o.forget(m)
		o.writers.Go(func() { _ = o.Registry.Deaffiliate(context.Background(), m.user, m.group) })
	}
}

func (o *Owners) forget(m membership) {
	if c := o.claims[m]; c != nil && c.subscription != nil {
		c.subscription.Send(&dialog.Message{Method: "SUBSCRIBE", Headers: dialog.Headers{{Name: "Event", Value: "presence"}, {Name: "Expires", Value: "0"}}}, func(*dialog.Message) {})
		c.subscription.Close()
	}
	delete(o.claims, m)
}

// Subscribe takes another server's admitted SUBSCRIBE, in place of any earlier one.
func (o *Owners) Subscribe(in *pipeline.Inbound) {
	tx := o.Dialogs.Accept(in, false)
	if tx == nil {
		return
	}
	r := in.Request()
	m, request := membership{r.Change().User, r.Change().Group}, dialog.Copy(r.Message(), r.Body())
	o.loop.Do(func() {
		if earlier := o.feeds[m]; earlier != nil {
			earlier.End("rejected")
		} else if o.feeds == nil {
			o.feeds = map[membership]*dialog.Feed{}
		}
		o.feeds[m] = &dialog.Feed{
			Loop: &o.loop, OnEnd: func() { delete(o.feeds, m) },
			Render: func(uint32) body.Parts { return body.Parts{m.pidf(m.clients(o.Edition.Load().Guests))} },
		}
		o.feeds[m].Start(o.Dialogs, tx, request)
	})
}

func (o *Owners) tellServer(m membership) {
	if feed := o.feeds[m]; feed != nil {
		feed.Changed()
	}
}

// Close ends the subscriptions to this node, and waits for its changes to the store.
func (o *Owners) Close() {
	done := make(chan struct{})
	o.loop.Do(func() {
		o.closed = true
		for _, feed := range o.feeds {
			feed.End("deactivated")
		}
		close(done)
	})
	<-done
	o.writers.Wait()
}
