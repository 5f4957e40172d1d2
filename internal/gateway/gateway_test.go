package gateway_test

import (
	"fmt"
	"net"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/internal/media/floor"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

const both = "mutual_aid: both"

func withMedia(s *nodetest.Site) { s.Configure("media: {address: 127.0.0.2, ports: 20000-29999}") }

// telltales are what a core and its servers put in a request.
var telltales = []string{
	"Record-Route: <sip:scscf.ims.example;lr>", "P-Charging-Vector: icid-value=1;orig-ioi=ims.example", "X-Trace: node7.core.internal",
	"Call-Info: <http://10.1.2.3/photo>", "Subject: from mcx.lab.example", "X-Shift: night",
}

func (b *border) isHidden(t *testing.T) {
	t.Helper()
	for _, inner := range []string{
		"127.0.0.1", "10.1.2.3", "fd00::7", "ims.example", ".lab.example", "internal", "self.invalid", "functional-alias",
		lab.Originating, lab.PrivateControl, lab.Terminating, lab.DataOriginating, lab.DataControl, lab.DataTerminating,
	} {
		if i := strings.Index(b.received(), inner); i >= 0 {
			t.Errorf("the partner has got %q:\n%s", inner, b.received()[max(i-300, 0):i+len(inner)])
		}
	}
	nodetest.Eventually(t, "nothing is left", func() bool { s := b.Stats(); return s.Bridges+s.Dialogs+s.MediaPorts == 0 })
}

func TestMessagesCrossUnderTheVeil(t *testing.T) {
	nodetest.EachNetwork(t, func(t *testing.T, network transport.Network) {
		b := newBorder(t, network, both+", strip: [functional-alias-URI], entry_uris: {'"+theirData+"': 'sip:in@north.example', '"+ourGateway+"': 'sip:any@north.example'}")
		text := lab.ShortData(lab.Officer, "one-to-one", "Hello \x00\xff", crew)
		sender, partner := b.core.Place(text), b.north.At("sip:in@north.example")
		nodetest.Equal(t, []string{partner.First.Part(lab.PayloadType), partner.First.Part(lab.SignallingType)}, []string{text.Parts[3].Content, text.Parts[2].Content})
		nodetest.Contains(t, string(partner.First.Bytes()), "P-Asserted-Identity: <"+ourGateway+">", lab.Officer.ID(), ourControl, "Max-Forwards: 66")
		partner.Says(403, `Warning: 399 north.example "230 not from you"`)
		nodetest.Contains(t, sender.Hears(403).Header("Warning"), "230 not from you")

		// Another server of ours sends through the core, to the gateway's own URI.
		sender = b.core.Place(fromNorth(lab.Officer, crew).To(ourGateway).Set("P-Asserted-Identity: <"+lab.DataControl+">").Add(telltales...).WithParams(
			lab.Wrapped("functional-alias-URI", "mcdataURI", lab.Control.ID()), "<!-- db.lab.example -->",
			`<note at="sip:[fd00::7]:5060">mcx&#46;lab.<![CDATA[example]]>, `+lab.DataOriginating+"</note>"))
		partner = b.north.At("sip:any@north.example")
		nodetest.Equal(t, partner.First.Header("X-Shift"), "night")
		partner.Says(202)
		sender.Hears(202)

		partner, recipient := b.north.Place(fromNorth(crew, lab.Officer)), b.core.Ringing(lab.Officer)
		nodetest.Contains(t, recipient.First.Part(lab.DataInfoType), crew.ID())
		recipient.Says(486, `Warning: 399 ue7.ims.example "110 busy at 10.1.2.3:5060: udp:mcx.lab.example:5060"`)
		nodetest.Equal(t, partner.Hears(486).Header("Warning"), `399 lab.example "110 busy at lab.example:5060: udp:lab.example:5060"`)
		refused(t, b.north, fromNorth(crew, lab.Officer).To(lab.DataTerminating), 403, 180)
		// The partner's own Via, From and Call-ID come back to it as they were.
		received := b.received
		b.received = func() string {
			return regexp.MustCompile(`(?m)^(From: <sip:crew@.*|Call-ID: \w{16}@.*|To: <sip:mcdata-orig.*)$`).ReplaceAllString(received(), "")
		}
		b.isHidden(t)
	})
}

func TestCallCrossesWithItsMedia(t *testing.T) {
	nodetest.EachNetwork(t, func(t *testing.T, network transport.Network) {
		b := newBorder(t, network, both, withMedia)
		radio := func(ip string) (*net.UDPConn, lab.Part) {
			conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(ip)})
			nodetest.Must(t, err)
			t.Cleanup(func() { _ = conn.Close() })
			nodetest.Must(t, conn.SetDeadline(time.Now().Add(10*time.Second)))
			speech, _, _ := strings.Cut(lab.Offer.Content, "m=application")
			return conn, lab.Part{Type: lab.SDPType, Content: strings.NewReplacer("127.0.0.1", ip, "40000", fmt.Sprint(conn.LocalAddr().(*net.UDPAddr).Port)).Replace(speech)}
		}
		speak := func(from, to *net.UDPConn, m *lab.Message) {
			addr, err := net.ResolveUDPAddr("udp", "127.0.0.2:"+regexp.MustCompile(`m=audio (\d+)`).FindStringSubmatch(m.Part(lab.SDPType))[1])
			nodetest.Must(t, err)
			const packet = "\x80\x61\x00\x01\x00\x00\x00\x01\x00\x00\x00\x07speech"
			_, _ = from.WriteToUDP([]byte(packet), addr)
			buf := make([]byte, 100)
			n, source, err := to.ReadFromUDP(buf)
			nodetest.Must(t, err)
			nodetest.Equal(t, []string{string(buf[:n]), source.IP.String()}, []string{packet, "127.0.0.2"})
		}
		ours, offer := radio("127.0.0.1")
		theirs, answer := radio("127.0.0.3")

		caller := b.core.Place(lab.Call(lab.Dispatcher, "private", crew).With(offer).Add("Answer-Mode: Manual"))
		callee := b.north.At(theirVoice)
		nodetest.Contains(t, string(callee.First.Bytes()), ";isfocus", "+g.3gpp.mcptt", "Answer-Mode: Manual", "ims.icsi.mcptt", "AMR-WB")
		callee.Says(180)
		caller.Hears(180)
		callee.Send(callee.Reply(callee.First, 200).With(answer))
		callee.Gets("ACK")
		ok := caller.Settles(200, 0)
		speak(ours, theirs, ok)
		speak(theirs, ours, callee.First)

		callee.Asks(callee.Request("INFO").With(lab.Info()).Naming(lab.Officer), 403)
		crowded := callee.Request("INFO").With(lab.Info()).Naming(lab.Officer)
		crowded.Parts = slices.Repeat(crowded.Parts, 100)
		callee.Asks(crowded, 400)
		callee.Send(callee.Request("INFO").With(lab.Info()).Naming(crew))
		info := caller.Gets("INFO")
		caller.Send(caller.Reply(info, 200).Add(`Warning: 399 ue7.ims.example "noted"`))
		callee.Hears(200)
		caller.HangsUp(callee)

		caller = b.core.Place(lab.Call(lab.Dispatcher, "private", crew))
		callee = b.north.At(theirVoice)
		callee.Says(180)
		caller.Asks(caller.Sent.InTransaction("CANCEL"), 200)
		callee.IsCancelled()
		b.isHidden(t)
	})
}

func TestFloorControlCrosses(t *testing.T) {
	b := newBorder(t, transport.TCP, both, func(s *nodetest.Site) { s.Configure("media: {address: 127.0.0.1, ports: 20000-29999}") })
	radio, err := load.NewRadio()
	nodetest.Must(t, err)
	defer radio.Close()
	caller, callee := b.core.Place(lab.Call(lab.Dispatcher, "private", crew)), b.north.At(theirVoice)
	nodetest.Must(t, radio.Tune(callee.First))
	callee.Send(callee.Reply(callee.First, 200).With(radio.SDP()))
	callee.Gets("ACK")
	caller.Settles(200, 0)
	nodetest.Equal(t, b.Stats().MediaPorts, 3+4) // the call's, and the relay's
	radio.Send(floor.Request)
	_, err = radio.Await(floor.Granted)
	nodetest.Must(t, err)
	caller.HangsUp(callee)
}

func TestSubscriptionCrosses(t *testing.T) {
	b := newBorder(t, transport.TCP, both)
	const owner = "sip:groups@north.example"
	watcher := b.core.Place(lab.Subscribe(lab.Officer, crew, "sip:watcher@127.0.0.1:5070").To(owner).Set("P-Asserted-Identity: <"+lab.Originating+">", "Expires: 60"))
	notifier := b.north.At(owner)
	notify := func(state string) {
		notifier.Send(notifier.Request("NOTIFY").Add("Event: presence", "Subscription-State: "+state))
		request := watcher.Gets("NOTIFY")
		nodetest.Equal(t, request.Header("Subscription-State"), state)
		watcher.Send(request.Reply(200))
		notifier.Hears(200)
	}
	notify("active") // before the response
	notifier.Says(200, "Expires: 60")
	watcher.Hears(200)
	watcher.Send(watcher.Request("SUBSCRIBE").Add("Event: presence", "Expires: 0"))
	nodetest.Equal(t, notifier.Takes("SUBSCRIBE").Header("Expires"), "0")
	watcher.Hears(200)
	notify("terminated")
	b.isHidden(t)
}

func TestWhatMayNotCross(t *testing.T) {
	b := newBorder(t, transport.TCP, both)
	asGroup := func(r lab.Request, group lab.User) lab.Request {
		return r.Edit("one-to-one-sds", "group-sds").WithParams(lab.Wrapped("mcdata-calling-group-id", "mcdataURI", group.ID()))
	}
	for _, r := range []lab.Request{
		fromNorth(crew, lab.Officer).Set("P-Asserted-Identity: <" + lab.DataControl + ">"),
		fromNorth(crew, lab.Officer).Without("P-Asserted-Identity"),
		fromNorth(crew, lab.Officer).To("sip:term@east.example"),
		fromNorth(lab.Dispatcher, lab.Officer),
		fromNorth("chief@east.example", lab.Officer),
		asGroup(fromNorth(lab.Dispatcher, lab.Officer), lab.Patrol),
		asGroup(fromNorth(lab.Dispatcher, lab.Officer), crew).To(ourControl),
		lab.Register(lab.Officer, b.Token(lab.Officer)).To(ourData).Set("P-Asserted-Identity: <" + theirGateway + ">"),
		lab.Invitation(lab.Dispatcher, "private", lab.Officer).Ambient("remote-init").To(ourVoice).Set("P-Asserted-Identity: <" + theirGateway + ">").
			WithParams(lab.Wrapped("mcptt-calling-group-id", "mcpttURI", crew.ID())),
	} {
		refused(t, b.north, r, 403, 180)
	}
	refused(t, b.north, lab.Invitation(crew, "private", lab.Officer).Ambient("remote-init").To(ourVoice).Set("P-Asserted-Identity: <"+theirGateway+">"), 403, 154)
	refused(t, b.north, fromNorth(crew, lab.Officer).Set("Max-Forwards: 0"), 483, 0)

	partner := b.north.Place(asGroup(fromNorth(lab.Dispatcher, lab.Officer), crew))
	b.core.Ringing(lab.Officer).Says(200)
	partner.Hears(200)

	// A client cannot use the gateway to go round its own system's checks.
	direct := func(u lab.User) lab.Request { return fromNorth(u, crew).To(theirData) }
	asOfficer := "P-Asserted-Identity: <" + lab.Officer.PublicIdentity() + ">"
	refused(t, b.core, direct("ghost").Set("P-Asserted-Identity: <sip:nobody@ims.example>"), 403, 0)
	refused(t, b.core, asGroup(direct(lab.Officer), lab.Patrol).Set(asOfficer), 403, 0)
	refused(t, b.core, direct(lab.Officer).Set(asOfficer).WithParams(lab.Plain("functional-alias-URI", lab.Control.ID())), 403, 0)
	refused(t, b.core, lab.Invitation("ghost@south.example", "private", crew).Ambient("remote-init").To(theirVoice), 403, 154)
	refused(t, b.core, direct(lab.Officer).To("sip:term@east.example"), 403, 179)
	refused(t, b.core, direct(lab.Trainee).Set("P-Asserted-Identity: <"+lab.Trainee.PublicIdentity()+">"), 403, 200)
	refused(t, b.core, direct(lab.Officer).Set("P-Asserted-Identity: <"+lab.Trainee.PublicIdentity()+">"), 403, 0)
	refused(t, b.core, lab.Invitation(lab.Officer, "private", crew).To(theirVoice).With(lab.List(lab.Dispatcher)).
		Set("P-Asserted-Identity: <"+lab.Officer.PublicIdentity()+">"), 403, 144)
}

func TestPartnersKey(t *testing.T) {
	b := newBorder(t, transport.TCP, both+", key: 0x30000001", func(s *nodetest.Site) {
		s.Put("key.hex", strings.Repeat("5a", 16)).Configure("protection: {keys: [{id: 0x30000001, owner: '" + ourGateway + "', key_file: key.hex}]}")
	})
	refused(t, b.north, fromNorth(crew, lab.Officer), 403, 139)

	b.core.Place(fromNorth(crew, crew).To(theirData))
	sealed := b.north.At(theirData)
	sealed.Says(200)
	if text := sealed.First.Part(lab.DataInfoType); strings.Contains(text, "north.example") || !strings.Contains(text, "EncryptedData") {
		t.Fatalf("not encrypted:\n%s", text)
	}
	// The partner has the same key, so the gateway's own body can come back in.
	back := func(old, replacement string) lab.Request {
		r := fromNorth(crew, lab.Officer)
		r.Parts = []lab.Part{{Type: sealed.First.Header("Content-Type"), Content: strings.Replace(string(sealed.First.Body()), old, replacement, 1)}}
		return r
	}
	refused(t, b.north, back("", ""), 404, 0)
	refused(t, b.north, back("one-to-one-sds", "group-sds"), 403, 139)
	unsigned := fromNorth(crew, lab.Officer).With(lab.Part{Type: lab.DataInfoType, Content: sealed.First.Part(lab.DataInfoType)})
	refused(t, b.north, unsigned.Edit("CipherValue>", "CipherValue>AAAA"), 403, 140)
}

func TestPartnerThatIsDown(t *testing.T) {
	for network, status := range map[transport.Network]int{transport.TCP: 502, transport.UDP: 504} {
		east := nodetest.NewCoreAt(t, network, "127.0.0.4")
		b := newBorder(t, network, both, func(s *nodetest.Site) {
			s.Configure(fmt.Sprintf("    - {name: east, domains: [east.example], next_hop: %q, trusted: [127.0.0.4], %s}", east.URI(), both))
		})
		east.RefuseTCP()
		send := func(uri string) *nodetest.Leg { return b.core.Place(fromNorth("other@south.example", crew).To(uri)) }
		lost, served := send("sip:term@east.example"), send(theirData)
		b.north.At(theirData).Says(200)
		served.Hears(200)
		lost.Hears(status)
	}
}

func TestCallOutlastsAReloadAndNotADrain(t *testing.T) {
	b := newBorder(t, transport.TCP, both, func(s *nodetest.Site) { s.Configure("limits: {drain_timeout: 1ms}") })
	caller := b.core.Place(lab.Invitation(lab.Dispatcher, "private", crew).To(theirVoice))
	callee := b.north.At(theirVoice)
	callee.PicksUp()
	caller.Settles(200, 0)

	b.Replace(lab.ConfigFile, both, "mutual_aid: none")
	b.Reloads()
	refused(t, b.core, lab.Invitation(lab.Dispatcher, "private", crew).To(theirVoice), 403, 179)
	refused(t, b.north, fromNorth(crew, lab.Officer), 403, 180)
	caller.IsQuiet()

	var drained sync.WaitGroup
	drained.Go(b.Drain)
	caller.Takes("BYE")
	callee.Takes("BYE")
	drained.Wait()
}
