package call_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/internal/redistest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func TestGroupCallLivesOnOneNode(t *testing.T) {
	core, redis := nodetest.NewCore(t, transport.TCP), redistest.Start(t)
	site := nodetest.NewSite(t).Behind(core.URI()).UseStore(redis.URL())
	withMedia(site)
	start := func() *nodetest.Node {
		at := freeAddr(t)
		return site.Twin().Replace(lab.ConfigFile, "tcp://127.0.0.1:0", "tcp://"+at.String()).Configure(fmt.Sprintf("cluster: {uri: 'sip:%s;transport=tcp'}", at)).Start()
	}
	a, b := start().LogOn(lab.Driver), start().LogOn(lab.Officer, lab.Dispatcher)
	join := func(n *nodetest.Node, u lab.User) *nodetest.Leg {
		core.Route(n.Addr(transport.TCP), lab.Originating)
		return core.Place(lab.GroupCall(u, chat, lab.Rail))
	}
	// Both start at once, and one wins.
	driver, officer := join(a, lab.Driver), join(b, lab.Officer)
	first, second := driver.Settles(200, 0), officer.Settles(200, 0)
	nodetest.Equal(t, first.Header("Contact")[:31], second.Header("Contact")[:31])
	if b.Stats().MediaPorts > 0 {
		a, b = b, a
	}
	nodetest.Equal(t, []int{a.Stats().MediaPorts, b.Stats().MediaPorts}, []int{3, 0})

	// The host goes while it cannot give its lease back, as if it had died.
	redis.Pause()
	a.Close()
	redis.Resume()
	nodetest.Eventually(t, "the store is back", func() bool {
		response, err := b.Dial(transport.TCP).Exchange(lab.Authorise(lab.Dispatcher, b.Token(lab.Dispatcher)))
		return err == nil && response.Status() == 200
	})
	join(b, lab.Dispatcher).Settles(200, 0)
	nodetest.Equal(t, b.Stats().MediaPorts, 3)
}

func TestGroupOfAnotherServer(t *testing.T) {
	const owner, watch, guest = "sip:group@north.example", "watch@north.example", lab.Driver
	core := nodetest.NewCore(t, transport.TCP)
	home := nodetest.NewSite(t).Behind(core.URI()).Configure("    north.example: {group: '"+owner+"'}").Start().LogOn(guest, lab.Trainee)

	site := nodetest.NewSite(t).Behind(core.URI()).Replace(lab.ConfigFile, "    terminating: "+lab.Terminating+"\n    pre", "    terminating: sip:term@north.example\n    pre",
		lab.GroupControl, owner, lab.Originating, "sip:orig@north.example")
	site.Replace(patrolFile, lab.Patrol.ID(), lab.User(watch).ID(), lab.Trainee.ID(), lab.Visitor.ID()).Configure("    north.example: {group: '" + owner + "', terminating: 'sip:term@north.example'}")
	member(guest)(site)
	withMedia(site)
	north := site.Start()
	core.Route(home.Addr(transport.TCP), lab.Originating, lab.Terminating)
	core.Route(north.Addr(transport.TCP), owner, "sip:orig@north.example")
	core.Place(lab.Authorise(lab.Visitor, north.Token(lab.Visitor)).To("sip:orig@north.example")).Hears(200)
	isAffiliated := func(u lab.User) bool { return slices.Contains(home.Binding(u).Groups, lab.User(watch).ID()) }

	core.Place(lab.Publish(lab.Stranger, "presence").To(owner).With(lab.About(watch)).Naming(guest).Set("Expires: 0")).Hears(403)
	core.Place(lab.Affiliate(lab.Trainee, "1", watch)).Hears(200)
	nodetest.Eventually(t, "the owner has refused who is no member", func() bool { return !isAffiliated(lab.Trainee) })
	core.Place(lab.Affiliate(guest, "1", watch)).Hears(200)
	nodetest.Eventually(t, "the owner is watched", func() bool { return north.Stats().Dialogs == 1 })
	core.Place(lab.Affiliate(lab.Visitor, "1", watch).To("sip:orig@north.example")).Hears(200)

	caller, visitor := core.Place(lab.GroupCall(guest, prearranged, watch)), core.Ringing(lab.Visitor)
	visitor.PicksUp()
	caller.Settles(200, 0)
	caller.HangsUp(visitor)

	caller, driver := core.Place(lab.GroupCall(lab.Visitor, prearranged, watch).To("sip:orig@north.example")), core.Ringing(guest)
	driver.PicksUp()
	caller.Settles(200, 0)
	nodetest.Equal(t, isAffiliated(guest), true)
	core.Place(lab.Affiliate(guest, "2")).Hears(200)
	driver.Takes("BYE")
	caller.Takes("BYE")
	nodetest.Eventually(t, "nothing is left", func() bool { return north.Stats().Dialogs+home.Stats().Dialogs == 0 })
}
