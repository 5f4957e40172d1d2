package bench

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/cli"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// memoryCap is a limit on the node's data, in MiB. At it, an allocation ends the process.
const memoryCap = 512

// exceedLimits takes its duration for limits.stream_timeout.
func exceedLimits(ctx context.Context, a *arena, timeout time.Duration, out io.Writer) error {
	calls, err := a.between(transport.TCP)
	if err != nil {
		return err
	}
	a.prefix = []string{"sh", "-c", fmt.Sprintf(`ulimit -d %d && exec "$@"`, memoryCap<<10), "sh"}
	n, err := a.startForCalls(ctx, calls, 0, fmt.Sprintf("limits: {stream_timeout: %v}", timeout))
	if err != nil {
		return err
	}
	t := &trial{tocsinNode: n, out: out, timeout: timeout}
	for _, step := range []func(context.Context) error{t.idle, t.trickle, t.neverRead, t.oversize, t.document, t.logOns, t.connections} {
		// After each, the node must still refuse as it should.
		if err := cmp.Or(step(ctx), n.expect(lab.Call(lab.Stranger, "private", lab.Officer), 404), ctx.Err()); err != nil {
			return n.blame(err)
		}
	}
	if err := t.calls(ctx, calls); err != nil {
		return n.blame(err)
	}
	peak, err := peakMemory(n.command.Process.Pid)
	fmt.Fprintf(out, "Highest resident memory, under a cap of %d MiB: %.0f MiB\n", memoryCap, peak/(1<<20))
	return errors.Join(err, measureGrowth(out))
}

type trial struct {
	*tocsinNode
	out     io.Writer
	timeout time.Duration
}

// limit changes the node's limits by a reload.
func (t *trial) limit(ctx context.Context, key string) error {
	if err := t.site.Edit(lab.ConfigFile, "limits: {", "limits: {"+key+", "); err != nil {
		return err
	}
	_, err := t.admin(ctx, http.MethodPost, "/v1/reload")
	return err
}

// await waits until a metric has a value.
func (t *trial) await(ctx context.Context, metric string, want float64) error {
	for deadline := time.Now().Add(10*t.timeout + time.Minute); ; time.Sleep(50 * time.Millisecond) {
		values, err := t.gauges(ctx)
		switch value, reported := values[metric]; {
		case err != nil || reported && value == want:
			return err
		case time.Now().After(deadline):
			return fmt.Errorf("%s is %g, not %g", metric, value, want)
		}
	}
}

func (t *trial) document(ctx context.Context) error {
	path := t.site.Path("documents/large.xml")
	if err := os.WriteFile(path, bytes.Repeat([]byte(" "), 80<<20), 0o600); err != nil {
		return err
	}
	body, _ := t.admin(ctx, http.MethodPost, "/v1/reload")
	if !bytes.Contains(body, []byte(`large.xml","line":0,"message":"the file is larger`)) {
		return fmt.Errorf("a reload with a document of 80 MiB: %s", body)
	}
	fmt.Fprintln(t.out, "A document of 80 MiB: the reload is refused, and names it")
	return os.Remove(path)
}

// logOns sends ten times what the slow queue holds, without waiting for an answer.
func (t *trial) logOns(context.Context) error {
	token := t.site.Token(lab.Trainee)
	return t.outrun(10*8192, "log-ons", 200, func() lab.Request { return lab.Authorise(lab.Trainee, token) }, 0)
}

// calls comes last, since it leaves the node congested.
func (t *trial) calls(ctx context.Context, cores load.Calls) error {
	if err := t.limit(ctx, "calls: 1000"); err != nil {
		return err
	}
	// Nobody picks up, so each call that is taken stays, and is not answered here.
	const sent, taken = 10_000, 900
	if err := t.outrun(sent, "calls, with a limit of 1,000", 0, func() lab.Request { return lab.Call(lab.Officer, "private", lab.Dispatcher) }, taken); err != nil {
		return err
	}
	if err := t.await(ctx, "tocsin_calls", taken); err != nil {
		return err
	}
	cores.Callers.Place(lab.Call(lab.Dispatcher, "private", lab.Officer).WithParams(lab.Flag("emergency-ind", true)))
	_, err := cores.Callees.Incoming(lab.Officer.PublicIdentity())
	if err == nil {
		fmt.Fprintln(t.out, "An emergency call still rings")
	}
	return err
}

// outrun requires that each request gets the status or 500 with Retry-After, but for
// those that are to stay pending.
func (t *trial) outrun(requests int, what string, status int, next func() lab.Request, pending int) error {
	client, err := lab.Dial(t.endpoint(transport.TCP))
	if err != nil {
		return err
	}
	defer client.Close()
	client.Timeout = time.Minute
	go func() {
		for range requests {
			if client.Send(next()) != nil {
				return
			}
		}
	}()
	waits, turnedAway := map[string]bool{}, 0
	for answered := 0; answered < requests-pending; answered++ {
		switch m, err := client.Receive(); {
		case err != nil:
			return fmt.Errorf("%s: after %d answers: %w", what, answered, err)
		case m.Status() < 200:
			answered--
		case m.Status() == 500 && m.Header("Retry-After") != "":
			waits[m.Header("Retry-After")], turnedAway = true, turnedAway+1
		case m.Status() != status:
			return fmt.Errorf("%s: status %d", what, m.Status())
		}
	}
	if turnedAway == 0 || turnedAway == requests {
		return fmt.Errorf("%s: %d of %d have got 500", what, turnedAway, requests)
	}
	fmt.Fprintf(t.out, "%s %s: %s got 500, with %d values of Retry-After\n", cli.Thousands(requests), what, cli.Thousands(turnedAway), len(waits))
	return nil
}
