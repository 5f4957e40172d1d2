package explain

import (
	"time"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
)

// Result is the explanation of one message.
type Result struct {
	Source  string `json:"source"`
	Valid   bool   `json:"valid"`
	Method  string `json:"method"` // empty for a response
	CallID  string `json:"call_id"`
	Status  int    `json:"status"`  // 0 for no response, and when admitted
	Warning int    `json:"warning"` // 0 for none; of a response, the one that it carries
	Clause  string `json:"clause"`
	Step    string `json:"step"`
	Reason  string `json:"reason"`

	Admitted bool   `json:"admitted"`
	Class    string `json:"class"`
	Service  string `json:"service"`
	// Addressed is set for a request that is meant for this node.
	Addressed   bool   `json:"addressed"`
	User        string `json:"user,omitempty"`
	Phrase      string `json:"phrase,omitempty"`
	WarningText string `json:"warning_text,omitempty"`
	Remedy      string `json:"remedy,omitempty"`
	// Note says how the input was mended before it was judged, or what it lacks.
	Note string `json:"note,omitempty"`

	// Time, From and To are known of a message from a capture or from the wire.
	Time time.Time `json:"time,omitzero"`
	From string    `json:"from,omitempty"`
	To   string    `json:"to,omitempty"`

	Response *Response `json:"response,omitempty"`
	// Differs is set for a response that this node would not have given.
	Differs bool `json:"differs"`

	etag    string // that the replay has given a publication
	hint    string // for people alone
	cut     bool   // it has no verdict
	routine bool   // it needs no more than a line
}

// Response is what a response says.
type Response struct {
	Status   int       `json:"status"`
	Phrase   string    `json:"phrase"`
	Warnings []Carried `json:"warnings"`
	// Request is the source of its request, if the input has that, and Expected this
	// node's answer to it.
	Request  string `json:"request,omitempty"`
	Expected string `json:"expected,omitempty"`
}

// Carried is one item of a Warning header.
type Carried struct {
	Agent string `json:"agent"`
	Code  int    `json:"code"` // the mission-critical one; 0 for none
	Text  string `json:"text"`
}

// Describe returns the result for a request that has just been given the verdict.
func Describe(r *rules.Request, verdict rules.Verdict) Result {
	m := r.Message()
	result := Result{
		Valid: r.Valid(), Method: string(m.MethodName()), CallID: string(parse.AppendUnfolded(nil, m.First(parse.CallID))), Reason: r.Reason(),
	}
	result.Clause, result.Step = r.Clause()
	if result.SetVerdict(verdict); verdict.Outcome == rules.Answered {
		result.Phrase = string(r.AppendPhrase(nil))
	}
	target, _ := parse.Identity(string(m.RequestURI()))
	result.Addressed = verdict.Class != rules.Unclassified || r.Site().PSI([]byte(target)) != nil
	if m.IsResponse() {
		result.decodeResponse(m)
	} else if verdict.Outcome != rules.Admitted {
		result.User = r.Sender()
	}
	return result
}

// SetVerdict fills in what follows from the verdict alone.
func (r *Result) SetVerdict(verdict rules.Verdict) {
	row, _ := verdict.Service.Text(verdict.Warning)
	r.Admitted, r.Class, r.Service = verdict.Outcome == rules.Admitted, verdict.Class.String(), verdict.Service.String()
	r.Status, r.Phrase = verdict.Status, rules.Phrase(verdict.Status)
	r.Warning, r.WarningText, r.Remedy = verdict.Warning.Code(), row.Text, row.Remedy
}

func (r *Result) addNote(note string) {
	if r.Note != "" && note != "" {
		r.Note += "; "
	}
	r.Note += note
}
