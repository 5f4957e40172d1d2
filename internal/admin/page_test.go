package admin_test

import (
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/internal/siptest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

var screenshot = flag.Bool("screenshot", false, "write docs/status.png")

func browse(t *testing.T) context.Context {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(siptest.Program(t, "chromium")), chromedp.WSURLReadTimeout(time.Minute),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.WindowSize(1280, 1000))
	ctx, stop := context.WithTimeout(context.WithoutCancel(t.Context()), 4*time.Minute)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewContext(ctx)
	t.Cleanup(stop)
	return ctx
}

func TestStatusPage(t *testing.T) {
	ctx, core := browse(t), nodetest.NewCore(t, transport.TCP)
	n := nodetest.NewSite(t).Behind(core.URI()).Start().LogOn(lab.Users...)
	core.Route(n.Addr(transport.TCP), lab.Originating)
	caller := core.Place(lab.Call(lab.Officer, "private", lab.Dispatcher))
	core.Ringing(lab.Dispatcher).PicksUp()
	caller.Settles(200, 0)

	run := func(script string) string {
		t.Helper()
		text, err := chromedp.Run(ctx, chromedp.Evaluate[string]("String("+script+")"))
		nodetest.Must(t, err)
		return text
	}
	shows := func(selector, text string) {
		t.Helper()
		nodetest.Eventually(t, selector+" shows "+text, func() bool {
			return strings.Contains(run(fmt.Sprintf("[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => e.textContent)", selector)), text)
		})
	}
	submit := func(field, form, text string) {
		t.Helper()
		run(fmt.Sprintf("document.querySelector(%q).value = %q", field, text))
		nodetest.Must(t, chromedp.Do(ctx, chromedp.Click(chromedp.CSS(form+" button"))))
	}
	nodetest.Must(t, chromedp.Do(ctx, chromedp.Navigate("http://"+n.AdminAddr+"/")))
	submit("#token", "#sign-in", "wrong")
	shows("#sign-in-error", "does not accept")
	submit("#token", "#sign-in", n.AdminToken)
	shows("#state", "ready")
	shows("#calls", "sip:dispatcher@lab.example")

	client := n.Dial(transport.TCP)
	if *screenshot {
		playOutage(client)
	}
	for _, scene := range slices.Backward(lab.Refusals()[5:9]) {
		client.Expect(scene.Request, scene.Status, scene.Warning)
	}
	shows("#refusals", "allow-private-call is false in profile 1")
	shows("#legend", "403/107")
	nodetest.Eventually(t, "the chart has bars", func() bool { return run(`document.querySelectorAll("#chart rect").length`) != "0" })
	submit("#user", "#look-up", lab.Trainee.PublicIdentity())
	shows("#bindings", lab.Trainee.ID())
	shows("#user-refusals", "403/107")
	submit("#message", "#explain", string(lab.Call(lab.Officer, "private", lab.Driver).Bytes()))
	shows("#verdict", `"144 `)
	if *screenshot {
		run(`document.querySelector("#message").scrollTop = 0`)
		picture, err := chromedp.Run(ctx, chromedp.FullScreenshot(100))
		nodetest.Must(t, err)
		nodetest.Must(t, os.WriteFile("../../docs/status.png", picture, 0o600))
	}

	const markup = `<img/src=x/onerror=document.title=1><script>document.title=2</script>`
	hostile := lab.Call(lab.Stranger, "private", lab.Officer).Set("Call-ID: " + markup)
	client.Expect(hostile, 404, 141)
	shows("#refusals", markup)
	submit("#message", "#explain", "SIP/2.0 403 "+markup+"\nWarning: 399 x \"107 "+markup+"\"\n\n")
	shows("#verdict", markup)
	submit("#user", "#look-up", markup)
	shows("#bindings", markup)
	nodetest.Equal(t, run(`[document.title, document.querySelectorAll("body img, body script").length]`), "Tocsin,0")
	nodetest.Equal(t, run(`performance.getEntriesByType("resource").filter(e => !e.name.startsWith(location.origin)).length`), "0")
}

// playOutage fills the chart for the picture: handsets retry, and come back.
func playOutage(client *nodetest.Client) {
	scenes := lab.Refusals()
	for tick := range 1150 {
		rates := map[int]float64{0: 1 + 40*math.Exp(-math.Pow(float64(tick-500)/200, 2)), 5: 3, 8: 2}
		for scene, rate := range rates {
			for range int(rate * (0.5 + rand.Float64())) {
				client.Expect(scenes[scene].Request, scenes[scene].Status, scenes[scene].Warning)
			}
		}
		time.Sleep(100 * time.Millisecond)
	}
}
