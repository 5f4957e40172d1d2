package rules_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/internal/siptest"
)

type outcome struct {
	answer string
	valid  bool
}

// registered is the answer to a sound REGISTER that authorises nobody.
const registered = "admitted as registration"

func (c *court) tryCorpus(folder, suffix string, want map[string]outcome, prepare func([]byte) []byte) {
	rows := strings.Split(strings.TrimSpace(string(siptest.Corpus(c.t, folder+"/expected.tsv"))), "\n")[1:]
	if len(rows) != len(want) {
		c.t.Errorf("the corpus has %d messages, and the test %d", len(rows), len(want))
	}
	for _, row := range rows {
		columns := strings.Split(row, "\t")
		result := c.judge(prepare(siptest.Corpus(c.t, folder+"/"+columns[0])))
		got := outcome{short(result), result.Valid}
		if got != want[strings.TrimSuffix(columns[0], suffix)] || columns[2] == "valid" && !got.valid {
			c.t.Errorf("%s: %+v; the receiver should: %s", columns[0], got, columns[3])
		}
	}
}

func TestRFC4475(t *testing.T) {
	newCourt(t).tryCorpus("rfc4475", ".dat", map[string]outcome{
		"wsinv": {"481", true}, "intmeth": {"501", true}, "esc01": {"404", true}, "escnull": {registered, true},
		"esc02": {"501", true}, "lwsdisp": {"200", true}, "longreq": {"404", true}, "dblreq": {registered, true},
		"semiuri": {"200", true}, "transports": {"200", true}, "mpart01": {"404", true},
		"unreason": {"ignored", true}, "noreason": {"ignored", true},

		"badinv01":   {"400 Bad Via", false},
		"clerr":      {"400 Body Shorter Than Content-Length", false},
		"ncl":        {"400 Bad Content-Length", false},
		"scalar02":   {"400 Bad CSeq", false},
		"scalarlg":   {"ignored", false},
		"quotbal":    {"400 Bad To", false},
		"ltgtruri":   {"400 Bad Request-URI", false},
		"lwsruri":    {"400 Bad Start Line", false},
		"lwsstart":   {"400 Bad Start Line", false},
		"trws":       {"400 Bad Start Line", false},
		"escruri":    {"400 Bad Request-URI", false},
		"baddate":    {"404", true}, // nothing reads Date
		"regbadct":   {registered, false},
		"badaspec":   {"200", false},
		"baddn":      {"200", false},
		"badvers":    {"505", false},
		"mismatch01": {"400 CSeq Method Differs From Request", false},
		"mismatch02": {"501", false},
		"bigcode":    {"ignored", false},

		"badbranch": {"200", true}, "insuf": {"400 Missing From", false}, "unkscm": {"416", true}, "novelsc": {"416", true},
		"unksm2": {"400 Bad URI in To", true}, "bext01": {"420", true}, "invut": {"415", true}, "regaut01": {registered, true},
		"multi01": {"400 Conflicting From", false}, "mcl01": {"400 Conflicting Content-Length", false}, "bcast": {"ignored", true},
		"zeromf": {"200", true}, "cparam01": {registered, true}, "cparam02": {registered, true}, "regescrt": {registered, true},
		"sdp01": {"406", true}, "inv2543": {"404", true},
	}, func(data []byte) []byte { return data })
}

func TestRFC5118(t *testing.T) {
	// The published lengths are wrong for the files as they are kept.
	length := regexp.MustCompile(`Content-Length: [1-9]\d*\n`)
	newCourt(t).tryCorpus("rfc5118", "", map[string]outcome{
		"ipv6-good": {registered, true}, "ipv6-bad": {"400 Bad Request-URI", false},
		"port-ambiguous": {registered, true}, "port-unambiguous": {registered, true},
		"via-received-param-with-delim": {"481", true}, "via-received-param-no-delim": {"200", true},
		"ipv6-in-sdp": {"404", true}, "mult-ip-in-header": {"481", true}, "mult-ip-in-sdp": {"404", true},
		"ipv4-mapped-ipv6": {"404", true}, "ipv6-bug-abnf-3-colons": {"200", true}, "ipv6-correct-abnf-2-colons": {"200", true},
	}, func(data []byte) []byte { return length.ReplaceAll(data, nil) })
}
