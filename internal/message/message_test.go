package message_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"go.uber.org/goleak"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/internal/redistest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m, goleak.IgnoreCurrent()) }

const (
	oneToOne, group = "one-to-one", "group"

	patrol, officer, dispatcher = "documents/group-patrol.xml", "documents/data-officer.xml", "documents/data-dispatcher.xml"
)

// start runs a site at which the officer and the dispatcher are in the patrol.
func start(t *testing.T, network transport.Network, site *nodetest.Site) *nodetest.Core {
	core := nodetest.NewCore(t, network)
	n := site.Behind(core.URI()).Start().LogOnData(lab.DataUsers...)
	core.Route(n.Addr(network), lab.DataOriginating, lab.DataControl, lab.DataTerminating)
	for _, u := range []lab.User{lab.Officer, lab.Dispatcher} {
		core.Place(lab.Affiliate(u, "1", lab.Patrol).AsData()).Hears(200)
	}
	return core
}

func refused(t *testing.T, core *nodetest.Core, r lab.Request, status, warning int) {
	t.Helper()
	if code, _ := core.Place(r).Hears(status).Warning(); code != warning {
		t.Errorf("warning %d, want %d", code, warning)
	}
}

// deliver returns what the recipient gets, having held its binary parts to what was sent.
func deliver(t *testing.T, core *nodetest.Core, r lab.Request, to lab.User) *lab.Message {
	t.Helper()
	sender, recipient := core.Place(r), core.Ringing(to)
	recipient.Says(200)
	sender.Hears(202)
	for _, part := range r.Parts {
		if part.Type == lab.SignallingType || part.Type == lab.PayloadType {
			nodetest.Equal(t, recipient.First.Part(part.Type), part.Content)
		}
	}
	return recipient.First
}

func named(element string, u lab.User) string {
	return lab.Wrapped("mcdata-"+element, "mcdataURI", u.ID())
}

func TestShortDataAndItsNotice(t *testing.T) {
	nodetest.EachNetwork(t, func(t *testing.T, network transport.Network) {
		core := start(t, network, nodetest.NewSite(t))
		refused(t, core, lab.Delivered(lab.Trainee, lab.Officer), 403, 216)
		got := deliver(t, core, lab.ShortData(lab.Officer, oneToOne, "\r\nRoad <closed>\r\n", lab.Trainee).Naming(lab.Dispatcher).AsData(), lab.Trainee)
		nodetest.Contains(t, string(got.Bytes()), named("calling-user-id", lab.Officer), named("request-uri", lab.Trainee), "ims.icsi.mcdata.sds", lab.DataControl)

		// The trainee may send no data, but may say that some has come. Nobody else may.
		nodetest.Contains(t, deliver(t, core, lab.Delivered(lab.Trainee, lab.Officer), lab.Officer).Part(lab.DataInfoType), named("calling-user-id", lab.Trainee))
		refused(t, core, lab.Delivered(lab.Dispatcher, lab.Officer), 403, 216)

		got = deliver(t, core, lab.ShortData(lab.Officer, group, "All units", lab.Patrol), lab.Dispatcher)
		nodetest.Contains(t, got.Part(lab.DataInfoType), named("calling-group-id", lab.Patrol), named("request-uri", lab.Dispatcher))
		deliver(t, core, lab.Delivered(lab.Dispatcher, lab.Officer).WithParams(named("calling-group-id", lab.Patrol)), lab.Officer)
		nodetest.Equal(t, len(core.Inbox(lab.Trainee.PublicIdentity())), 0)
	})
}

func TestFunctionsOnTwoNodes(t *testing.T) {
	core, site := nodetest.NewCore(t, transport.TCP), nodetest.NewSite(t)
	twin := site.Behind(core.URI()).UseStore(redistest.Start(t).URL()).Twin().Configure("cluster: {uri: 'sip:127.0.0.1:2'}")
	participating := site.Replace(lab.ConfigFile, "    controlling: "+lab.DataControl+"\n", "").Start().LogOnData(lab.DataUsers...)
	controlling := twin.Replace(lab.ConfigFile, "    terminating: "+lab.DataTerminating+"\n", "").Start()
	core.Route(participating.Addr(transport.TCP), lab.DataOriginating, lab.DataTerminating)
	core.Route(controlling.Addr(transport.TCP), lab.DataControl)
	deliver(t, core, lab.ShortData(lab.Officer, oneToOne, "Hello", lab.Trainee), lab.Trainee)
	deliver(t, core, lab.Delivered(lab.Trainee, lab.Officer), lab.Officer)
	refused(t, core, lab.ShortData(lab.Officer, oneToOne, "Hello", lab.Driver), 404, 0)
}

func withService(site *nodetest.Site, elements string) {
	site.Put("documents/data-service.xml", `<service-configuration-info xmlns="urn:3gpp:ns:mcdataServiceConfig:1.0"><on-network>`+elements+`</on-network></service-configuration-info>`)
}

func TestFiles(t *testing.T) {
	var strangers atomic.Int32
	stranger := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { strangers.Add(1) }))
	defer stranger.Close()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/files/moved":
			http.Redirect(w, r, stranger.URL, http.StatusFound)
		case "/files/gone":
			http.NotFound(w, r)
		case "/files/plan":
		default:
			strangers.Add(1)
		}
	}))
	defer server.Close()
	site := nodetest.NewSite(t).Replace(lab.ConfigFile, "mcdata:\n", "mcdata:\n  content_servers: ['"+server.URL+"/files']\n")
	withService(site, "<tx-and-rx-control><max-data-size-auto-recv-bytes>100</max-data-size-auto-recv-bytes></tx-and-rx-control>")
	core := start(t, transport.TCP, site)

	refused(t, core, lab.File(lab.Officer, oneToOne, server.URL+"/files/gone", 500, lab.Trainee), 403, 212)
	for _, url := range []string{server.URL + "/files/plan", server.URL + "/files/moved", server.URL + "/files/../admin", server.URL + "/filesystem", stranger.URL} {
		nodetest.Contains(t, deliver(t, core, lab.File(lab.Officer, oneToOne, url, 500, lab.Trainee), lab.Trainee).Header("P-Asserted-Service"), "mcdata.fd")
	}
	nodetest.Equal(t, strangers.Load(), 0)
	deliver(t, core, lab.File(lab.Officer, group, server.URL+"/files/plan", 500, lab.Patrol), lab.Dispatcher)

	core.Place(lab.File(lab.Officer, oneToOne, server.URL+"/files/plan", 100, lab.Trainee))
	nodetest.Contains(t, core.Ringing(lab.Trainee).First.Part(lab.SignallingType), "\x91\xa1\x78")
}

func TestMessageToAnAlias(t *testing.T) {
	site := nodetest.NewSite(t).Replace(dispatcher, "</OnNetwork>", "<FunctionalAliasList><entry><uri-entry>"+lab.Control.ID()+"</uri-entry></entry></FunctionalAliasList></OnNetwork>")
	withService(site, "<functional-alias-list><functional-alias-entry>"+lab.Plain("functional-alias", lab.Control.ID())+"</functional-alias-entry></functional-alias-list>")
	core := start(t, transport.TCP, site)
	refused(t, core, lab.ShortData(lab.Officer, oneToOne, "Hello", lab.Control).ToAlias(), 403, 145)
	core.Place(lab.Activate(lab.Dispatcher, "1", lab.Control).AsData()).Hears(200)
	nodetest.Contains(t, core.Place(lab.ShortData(lab.Officer, oneToOne, "Hello", lab.Control).ToAlias()).Hears(300).Part(lab.DataInfoType), named("request-uri", lab.Dispatcher))
}

func TestRefusalsThatNeedNoSetting(t *testing.T) {
	core := start(t, transport.TCP, nodetest.NewSite(t))
	text := func(to ...lab.User) lab.Request { return lab.ShortData(lab.Officer, oneToOne, "Hello", to...) }
	file := func(to ...lab.User) lab.Request { return lab.File(lab.Officer, oneToOne, "https://f/1", 9, to...) }
	session := func(element string) lab.Request { return lab.Call(lab.Officer, "").WithParams(element).AsData() }
	url, twice := lab.Element(0x78, "\x04https://f/1"), file(lab.Trainee)
	twice.Parts = append(twice.Parts, lab.FileSignalling(url))
	for _, c := range []struct {
		request         lab.Request
		status, warning int
	}{
		{lab.ShortData(lab.Driver, oneToOne, "Hello", lab.Officer), 404, 141},
		{lab.ShortData(lab.Officer, group, "Hello", "crew@nowhere.example"), 404, 142},
		{text(lab.Trainee).Edit("one-to-one-sds", "ad-hoc-group-sds"), 404, 142},
		{lab.ShortData(lab.Trainee, oneToOne, "Hello", lab.Officer), 403, 200},
		{lab.File(lab.Trainee, oneToOne, "https://f/1", 9, lab.Officer).WithParams(lab.Plain("mcdata-controller-psi", lab.DataControl)), 403, 200},
		{lab.Delivered(lab.Trainee, lab.Officer).Edit(lab.MessageID, lab.MessageID+lab.Element(0x78, "\x01data")), 403, 200},
		{text(lab.Trainee).Without(lab.PayloadType), 403, 199},
		{file(lab.Trainee).Without(lab.SignallingType), 403, 199},
		{text(), 403, 204},
		{file(lab.Trainee, lab.Dispatcher), 403, 205},
		{twice, 403, 209},
		{file(lab.Trainee).With(lab.FileSignalling(url, url)), 403, 210},
		{file(lab.Trainee).With(lab.FileSignalling(lab.Element(0x78, "\x01text"))), 403, 211},
		{file(lab.Trainee).With(lab.Part{Type: lab.SignallingType, Content: "\x0d"}), 404, 224},
		{text(lab.Trainee).With(lab.Part{Type: lab.PayloadType, Content: "\x03\x01\x78\xff"}), 400, 0},
		{lab.ShortData(lab.Officer, group, "Hello", lab.Yard), 404, 113},
		{text(lab.Driver), 404, 0},
		{text(lab.Trainee).Edit("one-to-one-sds", "store-comms-in-msgstore"), 403, 234},
		{session(lab.Plain("request-type", "one-to-one-sds-session")), 403, 221},
		{session(lab.Plain("request-type", "group-sds-session")), 403, 222},
		{session(lab.Plain("pre-established-session-ind", "true")), 403, 226},
		{session(lab.Plain("request-type", "one-to-one-fd")), 488, 0},

		// Going round the originating function gains nothing.
		{text(lab.Trainee).To(lab.DataControl).Naming(lab.Dispatcher).AsData(), 403, 0},
		{lab.ShortData(lab.Trainee, oneToOne, "Hello", lab.Officer).To(lab.DataControl).Naming(lab.Trainee).AsData(), 403, 200},
		{lab.ShortData(lab.Officer, group, "Hello", lab.Trainee).To(lab.DataTerminating).Naming(lab.Officer).AsData(), 403, 0},
	} {
		refused(t, core, c.request, c.status, c.warning)
	}
}

type setting struct {
	status, warning int
	file, old, new  string
}

// Each list is tried with all its settings, then without the first, and so on.
// That shows every refusal, and their order.
func TestRefusalsInOrder(t *testing.T) {
	const service, control, end = "documents/data-service.xml", "<tx-and-rx-control>", "</list-service>"
	inGroup := func(status, warning int, element string) setting {
		return setting{status, warning, patrol, end, element + end}
	}
	forbidden := func(status, warning int, element string) setting {
		return setting{status, warning, patrol, element + ">true", element + ">false"}
	}
	entry := `<entry uri="` + lab.Officer.ID() + `"`
	only := "<One-to-One-CommunicationListEntry><MCData-ID><uri-entry>" + lab.Driver.ID() + "</uri-entry></MCData-ID></One-to-One-CommunicationListEntry>"
	offering := func(icsi string) string {
		return `<supported-services><service enabler="urn:urn-7:3gpp-service.ims.icsi.` + icsi + `"/></supported-services>`
	}
	for name, c := range map[string]struct {
		request  lab.Request
		settings []setting
	}{
		"one-to-one": {lab.ShortData(lab.Officer, oneToOne, "Hello", lab.Dispatcher), []setting{
			{403, 200, officer, ">true<", ">false<"},
			{403, 202, officer, "</Common>", "<TxRxControl><MaxData1To1>4</MaxData1To1></TxRxControl></Common>"},
			{403, 229, officer, "</Common>", "<One-to-One-Communication>" + only + "</One-to-One-Communication></Common>"},
			{403, 203, service, control, control + lab.Plain("max-payload-size-sds-cplane-bytes", "4")},
			{403, 218, service, control, control + lab.Plain("max-data-size-sds-bytes", "4")},
			{403, 230, dispatcher, "</OnNetwork>", "<IncomingOne-to-OneCommunicationList>" + only + "</IncomingOne-to-OneCommunicationList></OnNetwork>"},
		}},
		"group": {lab.ShortData(lab.Officer, group, "Hello", lab.Patrol), []setting{
			inGroup(403, 167, lab.Plain("g:preconfigured-group-use-only", "true")),
			inGroup(403, 115, "<g:on-network-disabled/>"),
			{403, 116, patrol, entry, `<entry uri="sip:other@lab.example"`},
			forbidden(403, 206, "short-data-service"),
			inGroup(488, 207, offering("mcdata.fd")),
			{403, 201, patrol, "<is-list-member/>", `<cp:identity><cp:one id="` + lab.Dispatcher.ID() + `"/></cp:identity>`},
			{403, 208, patrol, "</list>", entry + ">" + lab.Plain("g:mcdata-max-data-in-single-request", "4") + "</entry></list>"},
			inGroup(403, 217, lab.Plain("g:mcdata-on-network-max-data-size-for-SDS", "4")),
			{403, 120, officer, "</OnNetwork>", "<MaxAffiliationsN2>0</MaxAffiliationsN2></OnNetwork>"},
			{403, 198, dispatcher, "</OnNetwork>", "<MaxAffiliationsN2>0</MaxAffiliationsN2></OnNetwork>"},
		}},
		"file": {lab.File(lab.Officer, group, "https://f/1", 5, lab.Patrol), []setting{
			forbidden(403, 213, "file-distribution"),
			inGroup(488, 214, offering("mcdata.sds")),
			inGroup(403, 208, lab.Plain("g:mcdata-on-network-max-data-size-for-FD", "4")),
		}},
	} {
		t.Run(name, func(t *testing.T) {
			with := func(settings []setting, limit string) *nodetest.Core {
				site := nodetest.NewSite(t)
				withService(site, control+"</tx-and-rx-control>")
				for i := range settings {
					s := settings[len(settings)-1-i]
					site.Replace(s.file, s.old, strings.Replace(s.new, ">4<", limit, 1))
				}
				core := start(t, transport.TCP, site)
				return core
			}
			var limits []setting
			for i, s := range c.settings {
				refused(t, with(c.settings[i:], ">4<"), c.request, s.status, s.warning)
				if strings.Contains(s.new, ">4<") {
					limits = append(limits, s)
				}
			}
			deliver(t, with(limits, ">5<"), c.request, lab.Dispatcher) // a limit may be reached
		})
	}
}
