package floor

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"
)

// Each step is "event => messages". Participants a, b and c cannot queue; p, q
// and r can; l is receive-only. All may use priorities up to 5.
var scripts = []struct {
	name   string
	config Config
	joined string
	steps  []string
}{
	{"a talk burst", Config{}, "ab", []string{
		"a media => ", "a request 9 => a:Granted/5/30s b:Taken/a/1", "a media => heard", "b request 5 => b:Deny/1",
		"b media => b:Revoke/3", "b media => ", "wait 2 => ", "a request 5 => a:Granted/5/28s",
		"a release-ack => a:Ack a:Idle b:Idle", "wait 1 => a:Idle b:Idle", "wait 1 => a:Idle b:Idle", "wait 9 => ", "a release => a:Idle",
	}},
	{"alone", Config{}, "a", []string{"a request 1 => a:Deny/3"}},
	{"implicit request and late joiners", Config{}, "b", []string{
		"a implicit => a:Granted/5/30s b:Taken/a/1", "wait 1 => a:Granted/5/29s", "a ack => ", "wait 1 => ",
		"l join => l:Taken/a/0", "l request 1 => l:Deny/5", "c implicit => c:Taken/a/1 c:Deny/1", "a leave => b:Idle l:Idle c:Idle",
	}},
	{"silence, then inactivity", Config{IdleAfter: 10 * time.Second}, "ab", []string{
		"a request 0 => a:Granted/0/30s b:Taken/a/1", "wait 3 => ", "a media => heard", "wait 3 => ", "wait 1 => a:Idle b:Idle",
		"wait 9 => a:Idle b:Idle a:Idle b:Idle", "wait 1 => inactive", "wait 60 => ",
	}},
	{"talk limit", Config{TalkLimit: 2 * time.Second}, "ab", []string{
		"a request 0 => a:Granted/0/2s b:Taken/a/1", "wait 2 => a:Revoke/2", "a media => heard", "a request 0 => a:Revoke/2",
		"wait 2 => a:Revoke/2 a:Revoke/2", "wait 1 => a:Idle b:Idle", "a media => ",
	}},
	{"queue", Config{}, "apqr", []string{
		"a request 5 => a:Granted/5/30s p:Taken/a/1 q:Taken/a/1 r:Taken/a/1",
		"p request 1 => p:Position/1", "q request 1 => q:Position/2", "p request 1 => p:Position/1", "r request 2 => r:Position/1",
		"q position => q:Position/3", "p release => p:Taken/a/1", "p position => p:Position/254", "r leave => ",
		"a release => q:Granted/1/30s a:Taken/q/1 p:Taken/q/1", "q media => heard", "wait 1 => ",
	}},
	{"pre-emption", Config{}, "abc", []string{
		"a request 1 => a:Granted/1/30s b:Taken/a/1 c:Taken/a/1", "b request 2 => a:Revoke/4", "b request 2 => ", "c request 2 => c:Deny/1",
		"c request 3 => b:Deny/1", "wait 3 => a:Revoke/4 a:Revoke/4 c:Granted/3/30s a:Taken/c/1 b:Taken/c/1",
	}},
	{"emergency", Config{}, "ab", []string{
		"a request 5 => a:Granted/5/30s b:Taken/a/1", "b emergency => a:Revoke/4", "a release => b:Granted/5/30s a:Taken/b/1",
		"b request 0 => b:Granted/5/30s", "a emergency => a:Deny/1", "b cancel => ", "a request 0 => b:Revoke/4",
	}},
	{"ambient listening", Config{Ambient: true, IdleAfter: time.Second}, "", []string{
		"l implicit => ", "a join => a:Granted/5/65535s l:Taken/a/0", "a media => heard", "l media => ", "l request 5 => l:Deny/5",
		"l emergency => l:Deny/5", "a release => ", "wait 600 => ", "a media => heard",
		"b join => b:Taken/a/0", "b media => ", "a leave => b:Granted/5/65535s l:Taken/b/0",
	}},
}

func TestServer(t *testing.T) {
	for _, script := range scripts {
		t.Run(script.name, func(t *testing.T) {
			c := call{server: NewServer(script.config), now: time.Unix(1, 0), participants: map[string]*Participant{}}
			for _, id := range script.joined {
				if got := c.play(string(id) + " join"); got != string(id)+":Idle" {
					t.Fatalf("joining drew %q", got)
				}
			}
			for i, step := range script.steps {
				event, want, _ := strings.Cut(step, " => ")
				if got := c.play(event); got != want {
					t.Fatalf("step %d, %s: got %q, want %q", i+1, event, got, want)
				}
			}
		})
	}
}

func TestFullQueue(t *testing.T) {
	s, now := NewServer(Config{}), time.Unix(1, 0)
	for range 1 + maxQueue + 1 {
		s.Join(now, &Participant{Queueing: true}, true)
	}
	out := s.Drain()
	if last := out[len(out)-1].Message; last.Type != Deny || last.Cause != DenyQueueFull || len(s.queue) != maxQueue {
		t.Errorf("with %d queued, sent %+v", len(s.queue), last)
	}
}

type call struct {
	server       *Server
	now          time.Time
	participants map[string]*Participant
}

func (c *call) play(event string) string {
	var seen []string
	s, words := c.server, strings.Fields(event)
	n, _ := strconv.Atoi(words[len(words)-1])
	switch p := c.participants[words[0]]; words[1] {
	case "join", "implicit":
		p = &Participant{ID: words[0], MaxPriority: 5, Queueing: words[0] >= "p", ReceiveOnly: words[0] == "l"}
		c.participants[p.ID] = p
		s.Join(c.now, p, words[1] == "implicit")
	case "leave":
		s.Leave(c.now, p)
	case "request":
		s.Receive(c.now, p, Message{Type: Request, Priority: uint8(n)})
	case "release", "release-ack":
		s.Receive(c.now, p, Message{Type: Release, AckRequired: words[1] != "release"})
	case "position":
		s.Receive(c.now, p, Message{Type: QueuePositionRequest})
	case "ack":
		s.Receive(c.now, p, Message{Type: Ack, Acknowledged: Granted})
	case "emergency", "cancel":
		s.SetPreEmptive(c.now, p, words[1] == "emergency")
	case "media":
		if s.Media(c.now, p) {
			seen = append(seen, "heard")
		}
	default:
		c.now = c.now.Add(time.Duration(n) * time.Second)
		for at := s.Deadline(); !at.IsZero() && !at.After(c.now); at = s.Deadline() {
			if s.Tick(at) {
				seen = append(seen, "inactive")
			}
		}
	}
	for _, out := range s.Drain() {
		m := out.Message
		seen = append(seen, out.To.ID+":"+map[Type]string{
			Granted:           fmt.Sprintf("Granted/%d/%ds", m.Priority, m.Duration),
			Taken:             fmt.Sprintf("Taken/%s/%d", m.GrantedParty, m.Permission),
			Deny:              fmt.Sprint("Deny/", m.Cause),
			Revoke:            fmt.Sprint("Revoke/", m.Cause),
			QueuePositionInfo: fmt.Sprint("Position/", m.QueuePosition),
			Idle:              "Idle",
			Ack:               "Ack",
		}[m.Type])
	}
	return strings.Join(seen, " ")
}
