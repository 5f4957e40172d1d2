package fuzz

import (
	"bytes"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/parse"
)

func FuzzDataMessage(f *testing.F) {
	for _, r := range []lab.Request{
		lab.ShortData(lab.Officer, "group", "Hi", lab.Patrol), lab.File(lab.Officer, "group", "https://f/1", 9, lab.Patrol), lab.Delivered(lab.Officer, lab.Driver),
	} {
		for _, part := range r.Parts {
			f.Add([]byte(part.Content))
		}
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		var m, again parse.DataMessage
		if m.Scan(text) != nil {
			return
		}
		if size, _ := m.FileSize(); size < 0 || m.Size > len(text) || len(m.Payload) > m.Size || len(m.ID)%32 != 0 {
			t.Fatalf("%+v, file size %d", m, size)
		}
		// Marking a file changes nothing else, and is done once.
		marked := m.AppendMandatory(nil)
		if again.Scan(marked) != nil || !bytes.Equal(again.Payload, m.Payload) || again.Payloads != m.Payloads || !bytes.Equal(again.AppendMandatory(nil), marked) {
			t.Fatalf("%q has become %q", text, marked)
		}
	})
}
