package call

import (
	"log/slog"
	"slices"

	"github.com/tocsin-mcx/tocsin/internal/dialog"
	"github.com/tocsin-mcx/tocsin/internal/logs"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
)

// mayRelease tells a client that it may end an ambient listening call (TS 24.379 D.3).
var mayRelease = dialog.Header{Name: "Feature-Caps", Value: "*;+g.3gpp.mcptt.ambient-listening-call-release"}

// ambientUsers returns who listens to whom.
func ambientUsers(f *rules.Call) (listening, listenedTo string) {
	if f.Ambient == rules.LocalInit {
		return f.Callees[0].ID, f.Caller
	}
	return f.Caller, f.Callees[0].ID
}

// releaseAmbient is TS 24.379 11.1.6.4.3. The microphone is closed first, without
// a reason; the listener is told why once that BYE is answered or has timed out.
func (b *bridge) releaseAmbient(reason string) {
	listening, listenedTo := b.caller, b.callees[0]
	if b.facts.Ambient == rules.LocalInit {
		listening, listenedTo = listenedTo, listening
	}
	b.close()
	b.listener = listening
	listenedTo.hangUp(nil, func() {
		if b.listener = nil; b.crossing != nil {
			b.crossing()
		}
		listening.hangUp(farewell(reason), nil)
	})
}

// ReleaseAmbient releases the ambient listening calls between two users,
// and reports whether there was one.
func (e *Engine) ReleaseAmbient(listening, listenedTo, ambientType string) bool {
	return e.releaseListening(listenedTo, byAdministrator, func(s *Summary) bool {
		return s.Listening == listening && s.AmbientType == ambientType
	})
}

// interruptListening ends the listening to a user who has a call of another kind.
func (e *Engine) interruptListening(call *rules.Call, user, reason string) {
	if call.Session != rules.AmbientListening {
		e.releaseListening(user, reason, func(*Summary) bool { return true })
	}
}

func (e *Engine) releaseListening(listenedTo, reason string, matches func(*Summary) bool) bool {
	e.mu.Lock()
	found := slices.DeleteFunc(slices.Clone(e.listening[listenedTo]), func(b *bridge) bool { return !matches(&b.summary) })
	e.mu.Unlock()
	for _, b := range found {
		b.loop.Do(func() { b.release(reason) })
	}
	return len(found) > 0
}

// audit logs past the log's level, since nobody may listen unrecorded.
func (e *Engine) audit(message string, s *Summary) {
	logs.Record(e.Log, message, slog.String("call", s.ID), slog.String("function", s.Function), slog.String("type", s.AmbientType),
		slog.String("listening", s.Listening), slog.String("listened_to", s.ListenedTo), slog.String("state", s.State))
}
