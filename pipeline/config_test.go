package pipeline_test

import (
	"testing"

	"github.com/tocsin-mcx/tocsin/pipeline"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

func TestUnusableConfigIsRefused(t *testing.T) {
	site := new(tables.Site)
	for name, config := range map[string]pipeline.Config{
		"no state":         {},
		"no site":          {State: rules.NewState(nil)},
		"no bindings":      {State: &rules.State{Site: site, Guests: tables.NewBindings()}},
		"a negative limit": {State: rules.NewState(site), Shards: -1},
	} {
		if p, err := pipeline.New(config); err == nil {
			p.Close()
			t.Errorf("%s: no error", name)
		}
	}
}
