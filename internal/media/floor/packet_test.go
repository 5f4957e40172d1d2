package floor

import (
	"bytes"
	"encoding/hex"
	"strings"
	"testing"
)

func unhex(tb testing.TB, text string) []byte {
	tb.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		tb.Fatal(err)
	}
	return b
}

var vectors = []struct {
	bytes   string
	message Message
}{
	{"80CC0003 0000000A 4D435054 00020500", Message{Type: Request, SSRC: 10, Fields: FieldPriority, Priority: 5}},
	{"91CC0004 0000000B 4D435054 0102001E 00020500", Message{Type: Granted, AckRequired: true, SSRC: 11, Fields: FieldDuration | FieldPriority, Duration: 30, Priority: 5}},
	{"8ACC0004 0000000A 4D435054 0A020000 0C020100", Message{Type: Ack, SSRC: 10, Fields: FieldSource | FieldAcknowledged, Acknowledged: Granted}},
	{"82CC0006 0000000B 4D435054 04097369 703A6140 782E7900 08020001", Message{Type: Taken, SSRC: 11, Fields: FieldGrantedParty | FieldSequence, GrantedParty: "sip:a@x.y", Sequence: 1}},
}

func TestVectorsInOneDatagram(t *testing.T) {
	var datagram []byte
	for _, v := range vectors {
		at := len(datagram)
		if datagram = v.message.Append(datagram); !bytes.Equal(datagram[at:], unhex(t, v.bytes)) {
			t.Errorf("wrote %X, want %s", datagram[at:], v.bytes)
		}
	}
	for _, v := range vectors {
		m, rest, err := Parse(datagram)
		if err != nil || m != v.message {
			t.Fatalf("read %+v, %v, want %+v", m, err, v.message)
		}
		datagram = rest
	}
}

func TestParse(t *testing.T) {
	for name, c := range map[string]struct {
		bytes string
		valid bool
	}{
		"unknown field":      {"80CC0005 0000000A 4D435054 63030102 03000000 00020500", true},
		"unknown long field": {"80CC0005 0000000A 4D435054 C0000201 02000000 00020500", true},
		"trailing zeros":     {"80CC0004 0000000A 4D435054 00020500 00000000", true},
		"cut short":          {"80CC0003 0000000A 4D435054", false},
		"length too small":   {"80CC0001 0000000A 4D435054", false},
		"field too long":     {"80CC0003 0000000A 4D435054 00030500", false},
		"another name":       {"80CC0003 0000000A 4D435043 00020500", false},
		"another version":    {"40CC0003 0000000A 4D435054 00020500", false},
	} {
		m, _, err := Parse(unhex(t, c.bytes))
		if (err == nil) != c.valid || c.valid && m != vectors[0].message {
			t.Errorf("%s: read %+v, %v", name, m, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, v := range vectors {
		f.Add(unhex(f, v.bytes))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		m, _, err := Parse(b)
		if err != nil {
			return
		}
		if again, rest, err := Parse(m.Append(nil)); err != nil || again != m || len(rest) > 0 {
			t.Fatalf("%+v came back as %+v, %v", m, again, err)
		}
	})
}
