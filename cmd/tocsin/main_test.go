package main

import (
	"compress/gzip"
	"crypto/rand"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/capture/capturetest"
	"github.com/tocsin-mcx/tocsin/internal/cli"
	"github.com/tocsin-mcx/tocsin/internal/explain"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// asProgram makes the test binary act as tocsin, for tests that need a process.
const asProgram = "TOCSIN_TEST_AS_PROGRAM"

func TestMain(m *testing.M) {
	if os.Getenv(asProgram) != "" {
		main()
	}
	os.Exit(m.Run())
}

func run(t *testing.T, wantStatus int, stdin string, args ...string) (stdout, stderr string) {
	t.Helper()
	var out, log strings.Builder
	root := newRoot()
	root.SetArgs(args)
	root.SetIn(strings.NewReader(stdin))
	root.SetOut(&out)
	root.SetErr(&log)
	if status := cli.Execute(t.Context(), root); status != wantStatus {
		t.Fatalf("tocsin %q: exit status %d, want %d\n%s%s", args, status, wantStatus, &out, &log)
	}
	return out.String(), log.String()
}

func decodeLines[T any](t *testing.T, text string) (values []T) {
	t.Helper()
	for line := range strings.Lines(text) {
		var value T
		nodetest.Must(t, json.Unmarshal([]byte(line), &value))
		values = append(values, value)
	}
	return values
}

func TestWrongUsage(t *testing.T) {
	for _, args := range [][]string{{"sing"}, {"check"}, {"init"}, {"demo", "x"}, {"serve", "--port"}, {"explain"}, {"explain", "--as", "ann", "-"}, {"token", "ann"}} {
		if out, log := run(t, 2, "", args...); out != "" || !strings.Contains(log, "--help") {
			t.Errorf("%q: %q, %q", args, out, log)
		}
	}
}

func TestDemo(t *testing.T) {
	out, _ := run(t, 0, "", "demo")
	nodetest.Contains(t, out, `"141 user unknown`, "allow-private-call is false", "refusals a second", "Every response was right")
}

func TestVersion(t *testing.T) {
	out, _ := run(t, 0, "", "version")
	nodetest.Contains(t, out, "tocsin ", " go1.")
}

func TestInitOverwritesNothing(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "site")
	run(t, 0, "", "init", dir)
	out, _ := run(t, 0, "", "check", "--config", filepath.Join(dir, lab.ConfigFile))
	nodetest.Contains(t, out, "OK")

	nodetest.Must(t, os.Remove(filepath.Join(dir, lab.AdminTokenFile)))
	_, log := run(t, 1, "", "init", dir)
	nodetest.Contains(t, log, "exists already")
	if _, err := os.Stat(filepath.Join(dir, lab.AdminTokenFile)); err == nil {
		t.Error("a second init wrote a file")
	}
}

func TestCheckListsEveryProblem(t *testing.T) {
	site := nodetest.NewSite(t).Configure("logg: {}").Put("jwks.json", "{").Replace("documents/driver.xml", "<Status>true", "<Status>maybe")
	want := []string{`unknown key "logg"; the nearest is "log"`, "identity.keys", "driver.xml:6: Status"}
	out, _ := run(t, 1, "", "check", "--config", site.Path(lab.ConfigFile))
	nodetest.Contains(t, out, want...)
	_, log := run(t, 1, "", "serve", "--config", site.Path(lab.ConfigFile))
	nodetest.Contains(t, log, want...)
}

func TestTokenLogsOn(t *testing.T) {
	n := nodetest.NewSite(t).Replace(lab.ConfigFile, "  keys:", "  audience: mcx\n  keys:").Start()
	token, _ := run(t, 0, "", "token", "--config", n.Path(lab.ConfigFile), lab.Officer.ID())
	n.Dial(transport.UDP).Expect(lab.Authorise(lab.Officer, token), 200, 0)
}

func TestWarnings(t *testing.T) {
	out, _ := run(t, 0, "", "warnings", "107")
	nodetest.Contains(t, out, "MCPTT 107 user not authorised to make private calls", "403", "step 10", "allow-private-call")

	out, _ = run(t, 0, "", "warnings", "--json", "Maximum", "authorisations")
	if found := decodeLines[explain.Warning](t, out); len(found) != 2 || found[0].Code != 164 || found[1].Service != "mcdata" {
		t.Errorf("%+v", found)
	}
	out, _ = run(t, 0, "", "warnings", "--json", "mcptt")
	for _, w := range decodeLines[explain.Warning](t, out) {
		if w.Code == 141 && !w.Raised || w.Code == 110 && w.Raised {
			t.Errorf("%+v", w)
		}
	}
	run(t, 1, "", "warnings", "130")
}

func TestExplainReplaysTheSamples(t *testing.T) {
	site := nodetest.NewSite(t)
	samples, err := filepath.Glob(site.Path("samples/*.sip"))
	nodetest.Must(t, err)
	out, _ := run(t, 0, "", append([]string{"explain", "--json", "--config", site.Path(lab.ConfigFile)}, samples...)...)
	results, scenes := decodeLines[explain.Result](t, out), site.Scenes()
	if len(results) != len(scenes) {
		t.Fatalf("%d results for %d samples", len(results), len(scenes))
	}
	for i, r := range results {
		if r.Admitted {
			r.Status = 200
		}
		if r.Source != samples[i] || !r.Valid || r.Status != scenes[i].Status || r.Warning != scenes[i].Warning || r.Clause == "" || r.Reason == "" {
			t.Errorf("%+v", r)
		}
	}
	if strings.Contains(out, "eyJ") {
		t.Error("a token is quoted")
	}
}

func TestExplainInput(t *testing.T) {
	call := string(lab.Call(lab.Stranger, "private", lab.Driver).Without("P-Asserted-Identity").Bytes())
	out, _ := run(t, 0, "\ufeff"+call, "explain", "--as", lab.Trainee.ID(), "-")
	nodetest.Contains(t, out, `"107 user not`, "11.1.1.3.1.1 step 10", "allow-private-call is false in profile 1 of sip:trainee@lab.example (trainee.xml)")

	out, _ = run(t, 0, call+"\r\nSIP/2.0 200 OK\r\nl: 0\r\n\r\n"+strings.Replace(call, "CSeq", "X", 1), "explain", "--json", "-")
	if r := decodeLines[explain.Result](t, out); len(r) != 3 || r[0].Warning != 141 || r[1].Method != "" || r[1].Status != 0 || r[2].Valid || r[2].Source != "-#3" {
		t.Errorf("%+v", r)
	}
	if out, _ = run(t, 0, strings.Replace(call, "Call-ID: ", "Call-ID: \x1b[2J", 1), "explain", "-"); strings.Contains(out, "\x1b") {
		t.Errorf("a control character reaches the terminal: %q", out)
	}
	out, log := run(t, 1, call, "explain", "absent.sip", "-")
	nodetest.Contains(t, out+log, "absent.sip: no such file", "141")
}

func TestExplainLosesNoMessageOfASavedFile(t *testing.T) {
	call := string(lab.Call(lab.Officer, "private", lab.Driver).Bytes())
	register := string(lab.Register(lab.Officer, "").Bytes())
	for name, c := range map[string]struct {
		text string
		want []int
	}{
		"LF line ends":      {strings.ReplaceAll(call+register+call, "\r", ""), []int{403, 0, 403}},
		"a comment between": {call + "# and again\r\n" + call, []int{403, 403}},
		"two files joined":  {"\ufeff" + call + "\ufeff" + call, []int{403, 403}},
		"a bad start line":  {call + strings.Replace(call, " ", "  ", 1) + call, []int{403, 400, 403}},
		"no Content-Length": {strings.Replace(call, "Content-Length", "X", 1) + call, []int{403, 403}},
		"an edited body":    {strings.Replace(call, "sip:driver", "sip:another-driver", 1) + call, []int{403, 403}},
	} {
		out, _ := run(t, 0, c.text, "explain", "--json", "--as", lab.Officer.ID(), "-")
		var got []int
		for _, r := range decodeLines[explain.Result](t, out) {
			got = append(got, r.Status)
		}
		if !slices.Equal(got, c.want) || name == "an edited body" && !strings.Contains(out, "Content-Length is") {
			t.Errorf("%s: %v, want %v\n%s", name, got, c.want, out)
		}
	}
}

func TestExplainACutOffCapture(t *testing.T) {
	flow, file := capturetest.NewFlow("192.0.2.1:1", "192.0.2.2:2"), capturetest.NewFile(time.Now())
	for range 2000 {
		file.Add(flow.UDP([]byte("SIP/2.0 403 No\r\nf: <sip:ann@x>\r\ni: " + rand.Text() + "\r\nWarning: 399 x \"107 no\"\r\n\r\n"))...)
	}
	var zipped strings.Builder
	w := gzip.NewWriter(&zipped)
	_, _ = w.Write(file.Pcapng())
	nodetest.Must(t, w.Close())
	out, log := run(t, 0, zipped.String()[:zipped.Len()*3/4], "explain", "-")
	nodetest.Contains(t, out, "allow-private-call", "403/107 no", "  sip:ann@x\n", "built-in lab site")
	nodetest.Contains(t, log, "cut off after 1")
}

func TestExplainAsksALiveNode(t *testing.T) {
	n := nodetest.NewSite(t).Start().LogOn(lab.Trainee)
	input := string(lab.Authorise(lab.Officer, n.Token(lab.Officer)).Bytes()) + string(lab.Call(lab.Officer, "private", lab.Driver).Bytes()) +
		strings.ReplaceAll(string(lab.Call(lab.Trainee, "private", lab.Driver).Bytes()), "\r", "")
	_, log := run(t, 1, input, "explain", "--node", n.AdminAddr, "-")
	nodetest.Contains(t, log, tokenVariable)
	run(t, 2, input, "explain", "--node", n.AdminAddr, "--config", "x", "-")

	out, _ := run(t, 0, input, "explain", "--json", "--node", "http://"+n.AdminAddr, "--token-file", n.Path(lab.AdminTokenFile), "-")
	if r := decodeLines[explain.Result](t, out); len(r) != 3 || !r[0].Admitted || r[1].Warning != 141 || r[2].Warning != 107 || r[2].Source != "-#3" {
		t.Errorf("%+v", r)
	}
	t.Setenv(tokenVariable, n.AdminToken)
	out, _ = run(t, 0, input, "explain", "--node", n.AdminAddr, "--as", lab.Officer.ID(), "-")
	nodetest.Contains(t, out, `"144 `)
}

func TestHelpAndCompletion(t *testing.T) {
	for _, command := range newRoot().Commands() {
		out, _ := run(t, 0, "", command.Name(), "--help")
		nodetest.Contains(t, out, "Examples:")
	}
	out, _ := run(t, 0, "", "completion", "bash")
	nodetest.Contains(t, out, "__start_tocsin")
	out, _ = run(t, 0, "", "__complete", "warnings", "")
	nodetest.Contains(t, out, "107\tuser not authorised")
}
