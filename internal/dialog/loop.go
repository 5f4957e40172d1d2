package dialog

import (
	"sync"
	"time"
)

// Loop runs the events of one owner, such as a call, one at a time and in order.
// It has no goroutine: whoever finds it idle runs it. An event must not block.
//
// Dialogs and client transactions belong to a loop. Their methods must be called
// in it, and they call back in it. The zero value is ready.
type Loop struct {
	mu      sync.Mutex
	events  []func()
	running bool
}

// Do runs an event, now or after those before it.
func (l *Loop) Do(event func()) {
	l.mu.Lock()
	if l.running {
		l.events = append(l.events, event)
		l.mu.Unlock()
		return
	}
	l.running = true
	l.mu.Unlock()
	// After a panic, the events behind it must still run.
	defer func() {
		if event != nil {
			go l.drain()
		}
	}()
	for event != nil {
		event()
		event = l.next()
	}
}

func (l *Loop) drain() {
	for event := l.next(); event != nil; event = l.next() {
		event()
	}
}

func (l *Loop) next() (event func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.events) == 0 {
		l.events, l.running = nil, false
		return nil
	}
	event, l.events = l.events[0], l.events[1:]
	return event
}

// Timer runs an event in a loop after a time. The zero value is stopped.
type Timer struct{ timer *time.Timer }

// Start replaces whatever the timer was set for. It must be called in the loop.
func (t *Timer) Start(loop *Loop, after time.Duration, event func()) {
	t.Stop()
	var timer *time.Timer
	timer = time.AfterFunc(after, func() {
		loop.Do(func() {
			if t.timer == timer {
				t.timer = nil
				event()
			}
		})
	})
	t.timer = timer
}

// Stop makes sure that the event does not run, even if it is queued already.
func (t *Timer) Stop() {
	if t.timer != nil {
		t.timer.Stop()
		t.timer = nil
	}
}

// Running reports whether the event is still to come.
func (t *Timer) Running() bool { return t.timer != nil }
