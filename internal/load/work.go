package load

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Work is one kind of INVITE or MESSAGE, and the refusal that it must draw.
type Work struct {
	// Invite has lab.SerialMark wherever an identifier must be fresh, which
	// includes the Call-ID, and lab.UserMark for the caller's number.
	Invite string
	// The callers are numbered from FirstUser on.
	FirstUser, Users int

	Status  int
	Warning int // a code of MCPTT, or for a MESSAGE of MCData; 0 for none

	// Mix, if set, stands for all the above: each request is of one of its works. Their
	// Call-IDs must begin alike.
	Mix []Work
}

// Unknown is the headline work: callers who have no binding.
func Unknown() Work {
	return Work{Invite: lab.InviteTemplate, FirstUser: 5_000_000, Users: 1_000_000, Status: 404, Warning: 141}
}

// NotListed is calls by the first users of [AddUsers] to a callee who is not on
// their lists. They must be logged on: see [LogOn].
func NotListed(users int) Work {
	return Work{Invite: lab.InviteTemplate, Users: users, Status: 403, Warning: 144}
}

// WorkOf is the work of a request from the first users of [AddUsers], with the
// headers that a core adds to the INVITE of the other works.
func WorkOf(r lab.Request, users, status, warning int) Work {
	head, _, _ := strings.Cut(lab.InviteTemplate, "\r\nContent-Type:")
	r.Headers = strings.Split(strings.Replace(head, "CSeq: 1 INVITE", "CSeq: 1 "+r.Method, 1), "\r\n")[1:]
	return Work{Invite: string(r.Bytes()), Users: users, Status: status, Warning: warning}
}

// template is text with holes of fixed width for the two numbers.
type template struct {
	text           []byte
	serials, users []int
}

func newTemplate(text []byte) template {
	return template{text: text, serials: offsets(text, lab.SerialMark), users: offsets(text, lab.UserMark)}
}

// offsets finds the marks. In a longer run of the mark's character, as where an
// "@" follows the serial number, the mark comes first.
func offsets(text []byte, mark string) (found []int) {
	for i := 0; ; i += len(mark) {
		n := bytes.Index(text[i:], []byte(mark))
		if n < 0 {
			return found
		}
		i += n
		found = append(found, i)
	}
}

func (t *template) append(dst []byte, serial uint64, user int) []byte {
	start := len(dst)
	dst = append(dst, t.text...)
	fill(dst[start:], t.serials, len(lab.SerialMark), serial)
	fill(dst[start:], t.users, len(lab.UserMark), uint64(user))
	return dst
}

func fill(text []byte, holes []int, width int, n uint64) {
	if len(holes) == 0 {
		return
	}
	first := text[holes[0]:][:width]
	for i := width - 1; i >= 0; i-- {
		first[i], n = byte('0'+n%10), n/10
	}
	for _, hole := range holes[1:] {
		copy(text[hole:], first)
	}
}

// script is Work made ready for one network.
type script struct {
	Work
	invite  template
	ackHead template // all but To
	// What a response must repeat.
	callID, branch, fromTag template
	cseq                    uint32
	vias                    int
	method, warningText     string
}

// scripts is the works of a run.
type scripts []*script

func (w Work) compileAll(network transport.Network) (all scripts, err error) {
	if w.Mix == nil {
		w.Mix = []Work{w}
	}
	all = make(scripts, len(w.Mix))
	for i := range all {
		if all[i], err = w.Mix[i].compile(network); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func (all scripts) of(serial uint64) *script {
	return all[serial*0xd6e8feb86659fd93>>32%uint64(len(all))]
}

// Stream returns so many requests as they follow one another over TCP, each with
// the ACK of its refusal.
func (w Work) Stream(requests int) (stream []byte, err error) {
	all, err := w.compileAll(transport.TCP)
	for serial := uint64(0); err == nil && serial < uint64(requests); serial++ {
		s := all.of(serial)
		stream = s.appendAck(s.appendInvite(stream, serial), serial, []byte("<sip:mcptt-orig@lab.example>;tag=0123456789abcdef"))
	}
	return stream, err
}

func (w Work) compile(network transport.Network) (*script, error) {
	var m parse.Message
	var e parse.Envelope
	if err := errors.Join(m.Scan([]byte(w.Invite), parse.Limits{}), e.Scan(&m)); err != nil {
		return nil, fmt.Errorf("the INVITE is faulty: %w", err)
	}
	service := map[parse.Method]tables.Service{parse.InstantMessage: tables.MCData}[m.Method()]
	if m.Method() != parse.Invite && service != tables.MCData || !bytes.Contains(e.CallID, []byte(lab.SerialMark)) {
		return nil, fmt.Errorf("the request must be an INVITE or a MESSAGE with %s in its Call-ID", lab.SerialMark)
	}
	via := strings.Replace(string(e.Via.Text), string(e.Via.Transport), strings.ToUpper(string(network)), 1)
	row, _ := service.Text(tables.Warning(w.Warning))
	w.Users = max(w.Users, 1)
	return &script{
		Work:   w,
		invite: newTemplate([]byte(strings.Replace(string(m.Bytes()), string(e.Via.Text), via, 1))),
		ackHead: newTemplate(fmt.Appendf(nil, "ACK %s SIP/2.0\r\nVia: %s\r\nMax-Forwards: 70\r\nFrom: %s\r\nCall-ID: %s\r\nCSeq: %d ACK\r\n",
			m.RequestURI(), via, e.From.Text, e.CallID, e.CSeq)),
		callID: newTemplate(e.CallID), branch: newTemplate(e.Via.Branch), fromTag: newTemplate(e.From.Tag),
		method: string(m.MethodName()), cseq: e.CSeq, vias: countVias(&m), warningText: strings.TrimSuffix(row.Text, "<detailed reason>"),
	}, nil
}

func countVias(m *parse.Message) (n int) {
	for value := range m.Values(parse.Via) {
		for range parse.List(value) {
			n++
		}
	}
	return n
}

// user spreads successive serial numbers over the callers, so that a server's
// look-ups do not walk its tables in order.
func (s *script) user(serial uint64) int {
	return s.FirstUser + int(serial*0x9e3779b97f4a7c15>>24%uint64(s.Users))
}

func (s *script) appendInvite(dst []byte, serial uint64) []byte {
	return s.invite.append(dst, serial, s.user(serial))
}

func (s *script) appendAck(dst []byte, serial uint64, to []byte) []byte {
	dst = append(s.ackHead.append(dst, serial, s.user(serial)), "To: "...)
	return append(append(dst, to...), "\r\nContent-Length: 0\r\n\r\n"...)
}
