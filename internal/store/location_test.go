package store

import (
	"errors"
	"testing"
)

func TestLocations(t *testing.T) {
	for _, c := range []struct {
		location string
		redis    bool
		want     error
	}{
		{"state", false, nil},
		{"redis", false, nil},
		{`C:\tocsin\state`, false, nil},
		{"redis://db.example.org", true, nil},
		{"REDISS://ann:p%2Fss@db.example.org:6380/2", true, nil},
		{"redis+cluster://a.example.org:7000?addr=b.example.org:7000", true, nil},
		{"rediss+cluster://a.example.org:7000/", true, nil},
		{"", false, errScheme},
		{"postgres://ann:secret@db.example.org", false, errScheme},
		{"redis://", true, errURL},
		{"redis://ann:sec/ret@db.example.org", true, errURL},
		{"redis://ann:12#34@db.example.org", true, errURL},
		{"redis://ann:12?34@db.example.org", true, errURL},
		{"redis://ann:12/34@db.example.org", true, errURLOptions},
		{"redis://db.example.org?colour=red", true, errURLOptions},
		{"redis+cluster://db.example.org/1", true, errClusterDatabase},
	} {
		if got, err := IsRedis(c.location), CheckLocation(c.location); got != c.redis || !errors.Is(err, c.want) {
			t.Errorf("%q: %v, %v; want %v, %v", c.location, got, err, c.redis, c.want)
		}
	}
}
