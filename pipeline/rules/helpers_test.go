package rules_test

import (
	"cmp"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/explain"
	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/nodetest"
	"github.com/tocsin-mcx/tocsin/parse"
)

// court judges requests for a lab site, at a time that the test sets.
type court struct {
	*nodetest.Site
	t         *testing.T
	explainer *explain.Explainer
	now       time.Time
}

// newCourt returns a court for the lab site with all its users logged on.
func newCourt(t *testing.T) *court { return courtFor(t, nodetest.NewSite(t), lab.Users...) }

func courtFor(t *testing.T, site *nodetest.Site, loggedOn ...lab.User) *court {
	c := &court{Site: site, t: t, explainer: explain.New(site.Load().NewState(), ""), now: time.Now()}
	for _, u := range loggedOn {
		c.admit(lab.Authorise(u, site.Token(u)))
	}
	return c
}

func (c *court) judge(data []byte) explain.Result {
	var m parse.Message
	return c.explainer.Explain(&m, m.Scan(data, parse.Limits{}), c.now)
}

func (c *court) admit(r lab.Request) {
	c.t.Helper()
	if result := c.judge(r.Bytes()); !result.Admitted {
		c.t.Fatalf("not admitted: %s", result.Text())
	}
}

// short writes a result as the tables do: "403/107 step 10", "488 step 14",
// "400 Bad From", "405", "admitted as originating" or "ignored".
func short(r explain.Result) string {
	switch {
	case r.Admitted:
		return "admitted as " + r.Class
	case r.Status == 0:
		return "ignored"
	case r.Status == 400:
		return "400 " + r.Phrase
	}
	text := fmt.Sprint(r.Status)
	if r.Warning != 0 {
		text += fmt.Sprint("/", r.Warning)
	}
	if r.Step != "" {
		text += " step " + r.Step
	}
	return text
}

type trial struct {
	name    string
	request lab.Request
	want    string
	reason  string // a part of it
}

func (c *court) try(trials []trial) {
	c.t.Helper()
	for _, trial := range trials {
		result := c.judge(trial.request.Bytes())
		if got := short(result); got != trial.want || !strings.Contains(result.Reason, trial.reason) || result.Clause == "" {
			c.t.Errorf("%s: %s (%s)\nwant %s (%s)", trial.name, got, result.Reason, trial.want, cmp.Or(trial.reason, "any reason"))
		}
	}
}

const (
	private       = "private"
	firstToAnswer = "first-to-answer"
)
