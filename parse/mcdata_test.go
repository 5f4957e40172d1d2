package parse_test

import (
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/siptest"
	"github.com/tocsin-mcx/tocsin/parse"
)

const dataHead = "\x00\x6b\x49\xd2\x00" + lab.MessageID

func TestDataMessage(t *testing.T) {
	for text, size := range map[string]int{
		"\x01" + dataHead + "\x21" + strings.Repeat("r", 16) + "\x22\x01\x81" + lab.Element(0x51, "sip:a@b"): 0,
		"\x05\x02" + dataHead: 0,
		"\x03\x02" + lab.Element(0x78, "\x01Hi") + lab.Element(0x78, "\x02\x00\r\n"): 5,
		"\x43secret": 7,
		// These are malformed.
		"": -1, "\x01" + dataHead[1:]: -1, "\x01" + dataHead + "\x21short": -1, "\x01" + dataHead + "\x10": -1,
		"\x03\x01\x78\x00\x09\x01Hi": -1, "\x03\x01\x78\x00": -1, "\x03\x01\x78\x00\x00": -1,
	} {
		var m parse.DataMessage
		if err := m.Scan([]byte(text)); err != nil != (size < 0) || err == nil && m.Size != size {
			t.Errorf("%q: size %d, %v; want %d", text, m.Size, err, size)
		}
	}
}

func TestFileMessageDoesNotAllocate(t *testing.T) {
	elements := lab.Element(0x78, "\x04https://f/1") + lab.Element(0x79, `name:"size:1" size:2048`)
	text := []byte("\x02" + dataHead + "\x91" + elements)
	var m parse.DataMessage
	err := m.Scan(text)
	if size, _ := m.FileSize(); err != nil || size != 2048 || string(m.ID) != lab.MessageID || m.PayloadType != parse.FileURL || string(m.Payload) != "https://f/1" {
		t.Errorf("%+v, size %d, %v", m, size, err)
	}
	if got := m.AppendMandatory(nil); string(got) != "\x02"+dataHead+"\x91\xa1"+elements {
		t.Errorf("%q", got)
	}
	siptest.NoAllocations(t, func() {
		_ = m.Scan(text)
		m.FileSize()
	})
}
