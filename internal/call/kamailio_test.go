package call_test

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/internal/siptest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

func freeAddr(t *testing.T) netip.AddrPort {
	core, err := lab.ListenCore(transport.UDP)
	nodetest.Must(t, err)
	core.Close()
	return core.Addr
}

// startKamailio runs the documented example until the test ends.
func startKamailio(t *testing.T, at, tocsin netip.AddrPort) {
	dir := t.TempDir()
	config, err := filepath.Abs("../../docs/examples/kamailio-core.cfg")
	nodetest.Must(t, err)
	kamailio := exec.CommandContext(t.Context(), siptest.Program(t, "kamailio"), "-f", config, "-DD", "-E", "-Y", dir, "-w", dir,
		"-A", "CORE_UDP=udp:"+at.String(), "-A", "CORE_TCP=tcp:"+at.String(), "-A", fmt.Sprintf(`TOCSIN="sip:%s;transport=tcp"`, tocsin))
	kamailio.Stderr, kamailio.WaitDelay = t.Output(), 10*time.Second
	kamailio.Cancel = func() error { return kamailio.Process.Signal(syscall.SIGTERM) }
	nodetest.Must(t, kamailio.Start())
	t.Cleanup(func() { _ = kamailio.Wait() })
	nodetest.Eventually(t, "Kamailio listens", func() bool {
		client, err := lab.Dial(transport.Endpoint{Network: transport.TCP, Addr: at})
		if err == nil {
			client.Close()
		}
		return err == nil
	})
}

// sipp plays a scenario once. The function waits for its end, and returns its messages.
func sipp(t *testing.T, scenario string, at netip.AddrPort, args ...string) func() string {
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	t.Cleanup(cancel)
	trace := filepath.Join(t.TempDir(), "messages")
	command := exec.CommandContext(ctx, siptest.Program(t, "sipp"), append(args, "-sf", "testdata/"+scenario, "-i", "127.0.0.1", "-ci", "127.0.0.1",
		"-p", fmt.Sprint(at.Port()), "-m", "1", "-nostdin", "-trace_msg", "-message_file", trace)...)
	nodetest.Must(t, command.Start())
	return func() string {
		t.Helper()
		err := command.Wait()
		messages, _ := os.ReadFile(trace)
		if err != nil {
			t.Fatalf("%s: %v\n%s", scenario, err, messages)
		}
		return string(messages)
	}
}

func TestThroughKamailioWithSIPp(t *testing.T) {
	core := freeAddr(t)
	n := nodetest.NewSite(t).Behind(fmt.Sprintf("sip:%s;transport=tcp", core)).Start()
	startKamailio(t, core, n.Addr(transport.TCP))
	handsets, client := map[lab.User]netip.AddrPort{}, nodetest.Dial(t, transport.Endpoint{Network: transport.UDP, Addr: core})
	for _, u := range []lab.User{lab.Dispatcher, lab.Officer, lab.Trainee} {
		handsets[u] = freeAddr(t)
		client.Expect(lab.ClientRegister(u, "").Set(fmt.Sprintf("Contact: <sip:%s@%s>", u, handsets[u])), 200, 0)
		client.Expect(lab.Authorise(u, n.Token(u)), 200, 0)
	}
	client.Expect(lab.Call(lab.Officer, private, lab.Driver).Set("P-Asserted-Identity: <"+lab.Dispatcher.PublicIdentity()+">"), 403, 144)

	entry := func(u lab.User) string { return `<entry uri="` + u.ID() + `"/>` }
	ambient := func(ambientType string) string {
		return lab.Plain("session-type", "ambient-listening") + "<anyExt>" + lab.Plain("ambient-listening-type", ambientType) + "</anyExt>"
	}
	for _, c := range []struct {
		params, calleeSees, callerSees string
		loser                          bool
	}{
		{params: lab.Plain("session-type", private), calleeSees: "Answer-Mode: Auto", callerSees: "P-Answer-State: Confirmed"},
		{params: lab.Plain("session-type", firstToAnswer), calleeSees: "Priv-Answer-Mode: Manual", callerSees: "mcptt-called-party-id", loser: true},
		{params: ambient("remote-init"), calleeSees: "Alert-Info: <file:///dev/null>", callerSees: mayRelease},
		{params: ambient("local-init"), calleeSees: mayRelease, callerSees: mayRelease},
	} {
		entries, winner, loser := entry(lab.Officer), sipp(t, "answers.xml", handsets[lab.Officer]), func() string { return "" }
		if c.loser {
			entries, loser = entries+entry(lab.Trainee), sipp(t, "loses.xml", handsets[lab.Trainee])
		}
		nodetest.Contains(t, sipp(t, "caller.xml", handsets[lab.Dispatcher], core.String(), "-key", "params", c.params, "-key", "entries", entries)(), c.callerSees)
		nodetest.Contains(t, winner(), c.calleeSees)
		loser()
	}
	n.Settled()
}
