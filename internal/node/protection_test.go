package node_test

import (
	"crypto/rand"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/body"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/internal/protect"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

const keyID = 0x20000001

// vault is a client's side of a key that it shares with the site.
type vault struct {
	t    *testing.T
	keys *protect.Keys
	mode protect.Mode
}

func newVault(t *testing.T, site *nodetest.Site, owner lab.User) vault {
	key := protect.Key{ID: keyID, Owner: owner.ID()}
	_, _ = rand.Read(key.Secret[:])
	site.Put("key.hex", hex.EncodeToString(key.Secret[:])).Configure("protection:", "  keys: [{id: 0x20000001, owner: '"+owner.ID()+"', key_file: key.hex}]")
	keys, err := protect.NewKeys("", []protect.Key{key})
	nodetest.Must(t, err)
	return vault{t: t, keys: keys, mode: protect.Mode{KeyID: keyID, Signed: true, Encrypted: true}}
}

func (v vault) seal(r lab.Request) lab.Request {
	var parts body.Parts
	for _, p := range r.Parts {
		parts = append(parts, body.Part{Type: p.Type, Content: []byte(p.Content)})
	}
	sealed, err := v.keys.Seal(parts, v.mode)
	nodetest.Must(v.t, err)
	whole := sealed.Build()
	r.Parts = []lab.Part{{Type: whole.Type, Content: string(whole.Content)}}
	return r
}

// open returns the part of a message that must be protected as the client's are.
func (v vault) open(m *lab.Message, mediaType string) string {
	v.t.Helper()
	var scanned parse.Body
	nodetest.Must(v.t, scanned.Scan(&m.Message, parse.Limits{}))
	opened, err := v.keys.Open(body.Of(&scanned), parse.Limits{})
	if nodetest.Must(v.t, err); !opened.Mode.Signed || opened.Mode.KeyID != keyID || opened.Unsigned > 0 {
		v.t.Errorf("not protected:\n%s", m.Bytes())
	}
	return string(opened.Parts.Find(mediaType).Content)
}

func TestProtectedClient(t *testing.T) {
	site := nodetest.NewSite(t)
	v := newVault(t, site, lab.Officer)
	n := site.Start()
	client, token := n.Dial(transport.TCP), n.Token(lab.Officer)
	client.Expect(lab.Enclosing(lab.Officer, v.seal(lab.ClientRegister(lab.Officer, token))), 200, 0)
	response := client.Expect(v.seal(lab.Authorise(lab.Officer, token).OnClient(lab.Officer, 2)), 200, 0)
	nodetest.Contains(t, v.open(response, lab.InfoType), "multiple-devices-ind")

	// The checks see through the protection, and a plain body stays welcome.
	client.Expect(v.seal(lab.Call(lab.Officer, "private", lab.Driver)), 403, 144)
	client.Expect(v.seal(lab.Affiliate(lab.Officer, "1", lab.Rail)), 200, 0)
	client.Expect(lab.Subscribe(lab.Officer, lab.Officer, client.URI()), 200, 0)
	notify := client.Next()
	nodetest.Contains(t, v.open(notify, lab.PresenceType), `group="sip:rail@lab.example"`)
	if strings.Contains(string(notify.Body()), "rail@") {
		t.Errorf("a group is in the clear:\n%s", notify.Body())
	}
}

func TestProtectionFails(t *testing.T) {
	site := nodetest.NewSite(t)
	v, stranger := newVault(t, site, lab.Officer), newVault(t, nodetest.NewSite(t), lab.Officer)
	n := site.Start().LogOn(lab.Officer)
	client := n.Dial(transport.TCP)
	logOn := func() lab.Request { return lab.Authorise(lab.Officer, n.Token(lab.Officer)) }

	client.Expect(v.seal(logOn()).Edit("automatic", "manual"), 403, 139)
	client.Expect(stranger.seal(logOn()), 403, 139)
	client.Expect(stranger.seal(lab.Invitation(lab.Driver, "private", lab.Officer)), 403, 139)
	client.Expect(stranger.seal(lab.Call(lab.Driver, "private", lab.Officer)), 404, 141)
	nodetest.NewSite(t).Start().Dial(transport.TCP).Expect(v.seal(logOn()), 403, 139)

	v.mode.Signed, stranger.mode.Signed = false, false
	client.Expect(stranger.seal(logOn()), 403, 140)
	client.Expect(lab.Enclosing(lab.Officer, stranger.seal(lab.ClientRegister(lab.Officer, "x"))), 403, 140)
	client.Expect(stranger.seal(lab.Call(lab.Officer, "private", lab.Trainee)), 403, 140)
	half := v.seal(logOn().Edit("mcptt-client-id", "hidden")).Edit("hidden", "mcptt-client-id")
	client.Expect(half, 403, 140)
}

func TestProtectedCall(t *testing.T) {
	core, site := nodetest.NewCore(t, transport.TCP), nodetest.NewSite(t)
	v := newVault(t, site.Behind(core.URI()), lab.Dispatcher)
	n := site.Start().LogOn(lab.Officer)
	core.Route(n.Addr(transport.TCP), lab.Originating)
	n.Dial(transport.TCP).Expect(v.seal(lab.Authorise(lab.Dispatcher, n.Token(lab.Dispatcher))), 200, 0)

	// Each side gets the form that it uses itself.
	caller := core.Place(lab.Call(lab.Officer, "private", lab.Dispatcher))
	callee := core.Ringing(lab.Dispatcher)
	if strings.Contains(callee.First.Part(lab.InfoType), lab.Officer.ID()) {
		t.Errorf("the caller is named in the clear:\n%s", callee.First.Bytes())
	}
	nodetest.Contains(t, v.open(callee.First, lab.InfoType), lab.Officer.ID())
	callee.PicksUp()
	caller.Settles(200, 0)

	notice := lab.Info(lab.Wrapped("mcptt-calling-user-id", "mcpttURI", lab.Dispatcher.ID()))
	callee.Asks(v.seal(callee.Request("INFO").With(notice)).Edit("mcptt-Params>", "mcptt-Params> "), 403)
	callee.Send(v.seal(callee.Request("BYE").With(notice)))
	nodetest.Contains(t, caller.Takes("BYE").Part(lab.InfoType), lab.Dispatcher.ID())
}
