package node

import (
	"cmp"
	"time"
)

const (
	defaultDrainTimeout = 30 * time.Second
	// farewellTimeout lets a BYE over UDP be sent four times.
	farewellTimeout = 4 * time.Second
)

// Drain takes the node out of service: it is not ready, and answers new requests
// with 503. Calls may run on for limits.drain_timeout, and then get a BYE. Close it
// afterwards.
func (n *Node) Drain() {
	n.changing.Lock()
	n.ready.Store(false)
	a := n.current.Load()
	a.install(true)
	n.changing.Unlock()

	calls := func() int {
		_, crossing := n.crossings.Len()
		return n.calls.Count() + crossing
	}
	grace := cmp.Or(time.Duration(a.setup.Config.Limits.DrainTimeout), defaultDrainTimeout)
	n.log.Info("draining", "calls", calls(), "timeout", grace)
	if !await(grace, func() bool { return n.pipeline.Stats().Queued == 0 && calls() == 0 }) {
		n.log.Info("releasing the calls that are left", "calls", calls())
	}
	n.takeLeave()
	await(farewellTimeout, func() bool { return n.pipeline.Stats().Queued == 0 && !n.dialogs.AwaitsAnswers() })
}

func await(timeout time.Duration, done func() bool) bool {
	for deadline := time.Now().Add(timeout); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}

// takeLeave ends every call and subscription, without waiting for the answers.
func (n *Node) takeLeave() {
	n.notifier.Close()
	n.owners.Close()
	n.calls.HangUp()
	n.crossings.HangUp()
}

// Close stops the node, and returns when it has stopped and its store is flushed.
func (n *Node) Close() {
	n.closing.Do(func() {
		n.changing.Lock()
		n.ready.Store(false)
		n.changing.Unlock()
		n.takeLeave()
		n.calls.Close()
		n.stop()
		n.pipeline.Close()
		if a := n.current.Load(); a != nil {
			a.retire()
		}
		if n.dialogs.Close(); n.media != nil {
			n.media.Close()
		}
		if n.admin != nil {
			_ = n.admin.Close()
		}
		n.background.Wait()
		if err := n.registry.Close(); err != nil {
			n.log.Error("cannot close the store", "error", err)
		}
	})
}
