package explain

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/capture"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Replay explains the messages of its inputs in order, and holds each response to
// the verdict on its request.
type Replay struct {
	judge Judge
	emit  func(*Result) error
	// Offline is set if the judge knows no bindings but those of the input.
	Offline bool
	// Keyless is set if it cannot verify the input's tokens. From the first log-on on
	// its bindings are then wrong, and no more answers are compared.
	Keyless bool
	// Tally sums up all that it has been given.
	Tally Tally

	requests recent
	// etags has the replay's own entity tag for each that is live in the input.
	etags   map[string]string
	message parse.Message
	misled  bool
}

// exchange is a request, and whether its final response has been seen.
type exchange struct {
	Result
	replaces string // the entity tag that it names
	answered bool
}

// NewReplay returns a replay that gives each result to emit.
func NewReplay(judge Judge, emit func(*Result) error) *Replay {
	return &Replay{judge: judge, emit: emit, etags: map[string]string{}}
}

// File explains a text or a capture, gzipped or not. The report is that of a capture.
func (p *Replay) File(ctx context.Context, name string, file io.Reader) (*capture.Report, error) {
	input := bufio.NewReaderSize(file, 1<<16)
	if magic, _ := input.Peek(2); string(magic) == "\x1f\x8b" {
		unzipped, err := gzip.NewReader(input)
		if err != nil {
			return nil, err
		}
		input = bufio.NewReaderSize(unzipped, 1<<16)
	}
	if magic, _ := input.Peek(4); capture.Is(magic) {
		report, err := capture.Read(input, func(m *capture.Message) error { return p.captured(ctx, name, m) })
		return &report, err
	}
	pieces, err := ReadText(input)
	if err != nil {
		return nil, err
	}
	count := 0
	for piece := range pieces {
		result, err := p.next(ctx, Input{Data: piece.Data, Time: time.Now()}, nil)
		if err != nil {
			return nil, err
		}
		if result.Source, count = name, count+1; count > 1 {
			result.Source = fmt.Sprintf("%s#%d", name, count)
		}
		result.Mended(piece)
		if err := p.emit(result); err != nil {
			return nil, err
		}
	}
	return nil, nil
}

// Mended notes what was done to the message.
func (r *Result) Mended(piece Piece) {
	r.addNote(piece.Note)
	r.Valid = r.Valid && !piece.Faulty
}

func (p *Replay) captured(ctx context.Context, name string, m *capture.Message) error {
	result, err := p.next(ctx, Input{Data: m.Data, Time: m.Time, Sender: m.From.Addr()}, m)
	if err != nil {
		return err
	}
	result.Source, result.Time, result.From, result.To = fmt.Sprintf("%s#%d", name, m.Frame), m.Time.UTC(), m.From.String(), m.To.String()
	return p.emit(result)
}

// next explains a message. captured is nil for one from a text.
func (p *Replay) next(ctx context.Context, in Input, captured *capture.Message) (*Result, error) {
	m := &p.message
	var e parse.Envelope
	fault := m.Scan(in.Data, wide)
	fault = cmp.Or(fault, e.Scan(m))
	key := fmt.Sprint(string(e.Via.Branch), " ", string(e.CallID), " ", e.CSeq, " ", string(e.CSeqMethod))
	earlier, cut := p.requests.get(key), captured != nil && captured.Cut
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case m.IsResponse():
		if earlier == nil && captured != nil && m.Status() >= 200 {
			earlier = &exchange{} // so that a repeat of the response is known as one
			p.requests.put(key, earlier)
		}
		return p.response(fault, earlier, captured), nil
	case cut:
		result := unjudged(m, "the capture has only the start of this request, so it is not judged")
		result.routine, result.cut = false, true
		return result, nil
	case captured != nil && fault == nil && continues(m, &e):
		return unjudged(m, "the request is for a transaction or a dialog, and meets no list of checks"), nil
	case captured != nil && earlier != nil && earlier.Admitted:
		repeat := earlier.Result
		repeat.routine, repeat.Note = true, "a retransmission of "+earlier.Source
		return &repeat, nil
	}
	if theirs := m.First(parse.SIPIfMatch); p.etags[string(theirs)] != "" {
		// The field is before the body, so the length holds.
		field := cap(in.Data) - cap(theirs)
		in.Data = slices.Concat(in.Data[:field], []byte(p.etags[string(theirs)]), in.Data[field+len(theirs):])
	}
	result, err := p.judge.Judge(ctx, in)
	if err != nil {
		return nil, err
	}
	if result.Warning == int(tables.UserUnknown) && captured == nil && p.Offline {
		result.hint = earlierLogOn
	}
	result.routine = captured != nil && (earlier != nil && earlier.Status == result.Status || !result.Addressed && result.Valid)
	if captured != nil && earlier != nil && earlier.Source != "" {
		if result.addNote("a retransmission of " + earlier.Source); earlier.Status != result.Status || earlier.Warning != result.Warning {
			// A refusal holds no state, so the node has judged it again too.
			x := &exchange{Result: result, replaces: earlier.replaces}
			p.requests.put(key, x)
			return &x.Result, nil
		}
		return &result, nil
	}
	if result.User == "" {
		result.User = string(e.From.URI)
	}
	x := &exchange{Result: result, replaces: string(m.First(parse.SIPIfMatch))}
	if p.requests.put(key, x); result.Addressed {
		p.Tally.add(&x.Result, result.Status, predicted)
	}
	return &x.Result, nil
}

func continues(m *parse.Message, e *parse.Envelope) bool {
	method := m.Method()
	return method == parse.Ack || method == parse.Cancel || e.To.Tag != nil && method != parse.Register && method != parse.Publish
}

func unjudged(m *parse.Message, reason string) *Result {
	return &Result{
		Valid: true, Method: string(m.MethodName()), CallID: string(m.AppendValue(nil, m.First(parse.CallID))),
		Class: rules.Unclassified.String(), Service: tables.MCPTT.String(), Reason: reason, routine: true,
	}
}

func (p *Replay) response(fault error, request *exchange, captured *capture.Message) *Result {
	m := &p.message
	result := unjudged(m, "a response gets no answer")
	if result.Valid = fault == nil || captured != nil && captured.Cut; !result.Valid {
		result.Note = "the response is not valid SIP: " + fault.Error()
	}
	if result.decodeResponse(m); captured != nil && captured.Cut {
		result.addNote("the capture has only the start of this response")
		request = nil // its Warning may be in the rest
	}
	repeated := request != nil && request.answered
	if request != nil && m.Status() >= 200 {
		request.answered = true
		p.misled = p.misled || p.Keyless && request.Warning == int(tables.AuthorisationFailed) && m.Status() < 300
		request.Addressed = request.Addressed && !p.misled
		if result.compare(&request.Result); request.etag != "" && len(p.etags) < maxETags && m.Has(parse.SIPETag) {
			delete(p.etags, request.replaces)
			p.etags[string(m.First(parse.SIPETag))] = request.etag
		}
	}
	if repeated {
		result.addNote("a retransmission")
	} else {
		if result.User == "" {
			var from parse.Address
			_, _ = from.Scan(m.First(parse.From))
			result.User = string(from.URI)
		}
		p.Tally.add(result, m.Status(), seen)
	}
	result.routine = captured != nil && result.Valid && (repeated || !result.Differs && len(result.Response.Warnings) == 0)
	return result
}

// recent is a map that forgets all but its latest entries.
type recent struct{ young, old map[string]*exchange }

const maxETags = 1 << 22

const generation = 1 << 15

func (r *recent) get(key string) *exchange {
	if value, ok := r.young[key]; ok {
		return value
	}
	return r.old[key]
}

func (r *recent) put(key string, value *exchange) {
	if r.young == nil || len(r.young) >= generation {
		r.old, r.young = r.young, map[string]*exchange{}
	}
	r.young[key] = value
}
