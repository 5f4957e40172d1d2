package tables_test

import (
	"testing"

	"github.com/tocsin-mcx/tocsin/tables"
)

func TestActiveProfile(t *testing.T) {
	disabled, plain, preSelected := &tables.Profile{Index: 1, Disabled: true}, &tables.Profile{Index: 2}, &tables.Profile{Index: 3, PreSelected: true}
	all := tables.Profiles{disabled, plain, preSelected}
	for _, c := range []struct {
		name     string
		profiles tables.Profiles
		selected int
		want     *tables.Profile
	}{
		{"selected", all, 2, plain},
		{"selected but disabled", all, 1, nil},
		{"none selected", all, tables.NoProfileIndex, preSelected},
		{"an unknown index", all, 0, preSelected},
		{"none pre-selected", all[:2], tables.NoProfileIndex, plain},
		{"all disabled", all[:1], tables.NoProfileIndex, nil},
		{"no profile", nil, 0, nil},
	} {
		if got := c.profiles.Active(c.selected); got != c.want {
			t.Errorf("%s: %+v, want %+v", c.name, got, c.want)
		}
	}
}

func TestRouteByDomain(t *testing.T) {
	d := tables.Directory{Routes: map[string]tables.Route{"a.example": {Group: "g"}, "*": {Private: "any"}}}
	for id, want := range map[string]string{"sip:u@a.example": "", "sips:u@b.example": "any", "tel:+1": "any"} {
		if got := d.Route(id).Private; got != want {
			t.Errorf("%s: %q, want %q", id, got, want)
		}
	}
}
