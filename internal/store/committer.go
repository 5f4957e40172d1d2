package store

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"
)

const (
	bucketCount = 1 << 16
	queueLength = 1024
	// groupLimit bounds the time for which one script keeps Redis busy.
	groupLimit = 256
	// closeGrace is how long Close waits for the commits in progress.
	closeGrace = 3 * time.Second
)

var errClosed = errors.New("the store is closed")

// bucketOf is part of the format: all nodes on one Redis must agree on it.
func bucketOf(name string) uint16 { return uint16(xxhash.Sum64String(name)) }

// proposal is a transaction that waits for its outcome. It owns its writes,
// because the caller may give up and reuse them while they are being written.
type proposal struct {
	base    Position
	buckets []uint16
	writes  []Record

	caller, healthy context.Context
	outcome         chan error
}

// committer gathers the transactions that arrive during one write into the next.
type committer struct {
	*health
	queue   chan *proposal
	closing chan struct{}
	stopped chan struct{}
	// finish lets run return once the queue is empty.
	finish func()
}

func newCommitter(h *health) *committer {
	c := &committer{
		health:  h,
		queue:   make(chan *proposal, queueLength),
		closing: make(chan struct{}),
		stopped: make(chan struct{}),
	}
	c.finish = sync.OnceFunc(func() { close(c.closing) })
	return c
}

func (c *committer) Err() error {
	select {
	case <-c.closing:
		return errClosed
	default:
		return c.health.Err()
	}
}

func (c *committer) Commit(ctx context.Context, txn Txn) error {
	if err := c.Err(); err != nil {
		return err
	}
	p := &proposal{
		base:    txn.Base,
		buckets: make([]uint16, 0, len(txn.Guards)+len(txn.Writes)),
		writes:  make([]Record, len(txn.Writes)),
		caller:  ctx,
		healthy: c.untilOutage(),
		outcome: make(chan error, 1),
	}
	for _, guard := range txn.Guards {
		p.buckets = append(p.buckets, bucketOf(guard))
	}
	for i, w := range txn.Writes {
		p.buckets = append(p.buckets, bucketOf(w.Key))
		p.writes[i] = Record{Key: w.Key, Value: bytes.Clone(w.Value)}
	}
	for queue := c.queue; ; {
		select {
		case queue <- p:
			queue = nil
		case err := <-p.outcome:
			return err
		case <-ctx.Done():
			return p.outcomeOr(ctx.Err())
		case <-p.healthy.Done():
			return p.outcomeOr(context.Cause(p.healthy))
		case <-c.stopped:
			return p.outcomeOr(errClosed)
		}
	}
}

func (p *proposal) outcomeOr(err error) error {
	select {
	case outcome := <-p.outcome:
		return outcome
	default:
		return err
	}
}

// run passes groups to write, which marks the members that conflict. The others
// are durable and in the replica unless it fails.
func (c *committer) run(write func(group []*proposal, conflicts []bool) error) {
	defer close(c.stopped)
	for {
		group, open := c.gather()
		if !open {
			return
		}
		if len(group) == 0 {
			continue
		}
		conflicts := make([]bool, len(group))
		err := write(group, conflicts)
		for i, p := range group {
			if err == nil && conflicts[i] {
				p.outcome <- ErrConflict
			} else {
				p.outcome <- err
			}
		}
	}
}

// gather waits for one proposal and adds those behind it, without the ones whose
// callers have gone.
func (c *committer) gather() (group []*proposal, open bool) {
	var p *proposal
	select {
	case p = <-c.queue:
	case <-c.closing:
		if len(c.queue) == 0 {
			return nil, false
		}
		p = <-c.queue
	}
	for {
		if p.caller.Err() == nil && p.healthy.Err() == nil {
			group = append(group, p)
		}
		if len(group) == groupLimit || len(c.queue) == 0 {
			return group, true
		}
		p = <-c.queue
	}
}
