package load

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/parse"
)

// checker holds responses to a script.
type checker struct {
	scripts
	*script  // of the response that was identified last
	envelope parse.Envelope
	scratch  []byte
}

var errStranger = errors.New("it has the Call-ID of no request")

// identify returns the serial number of the request that a response is for.
func (c *checker) identify(m *parse.Message) (uint64, error) {
	if err := c.envelope.Scan(m); err != nil {
		return 0, err
	}
	id, at := c.envelope.CallID, c.scripts[0].callID.serials[0]
	if len(id) < at+len(lab.SerialMark) {
		return 0, errStranger
	}
	serial, err := strconv.ParseUint(string(id[at:][:len(lab.SerialMark)]), 10, 64)
	if c.script = c.of(serial); err != nil || !c.repeats(id, &c.callID, serial) {
		return 0, errStranger
	}
	return serial, nil
}

func (c *checker) repeats(got []byte, sent *template, serial uint64) bool {
	c.scratch = sent.append(c.scratch[:0], serial, c.user(serial))
	return bytes.Equal(got, c.scratch)
}

// check says what is wrong with the final response that was identified last.
func (c *checker) check(m *parse.Message, serial uint64) error {
	switch e := &c.envelope; {
	case m.Status() != c.Status:
		return fmt.Errorf("its status is %d, not %d (Warning: %q)", m.Status(), c.Status, m.First(parse.Warning))
	case !c.repeats(e.Via.Branch, &c.branch, serial) || countVias(m) != c.vias:
		return errors.New("it does not repeat the request's Via")
	case !c.repeats(e.From.Tag, &c.fromTag, serial):
		return errors.New("it does not repeat the request's From tag")
	case e.CSeq != c.cseq || string(e.CSeqMethod) != c.method:
		return errors.New("it does not repeat the request's CSeq")
	case e.To.Tag == nil:
		return errors.New("it has no To tag")
	case !c.hasWarning(m):
		return fmt.Errorf("its Warning is %q, not %d %s", m.First(parse.Warning), c.Warning, c.warningText)
	}
	return nil
}

func (c *checker) hasWarning(m *parse.Message) bool {
	if c.Warning == 0 {
		return !m.Has(parse.Warning)
	}
	var w parse.WarningValue
	if _, err := w.Scan(m.First(parse.Warning)); err != nil || w.WarnCode != 399 || w.Code != c.Warning {
		return false
	}
	c.scratch = w.AppendText(c.scratch[:0])
	if c.Warning == 100 { // any reason may follow
		c.scratch = c.scratch[:min(len(c.scratch), len(c.warningText))]
	}
	return string(c.scratch) == c.warningText
}
