package store

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"sync"
	"time"
)

// retainedChanges is how many records a node may fall behind without a reload.
const retainedChanges = 200_000

var (
	errOutOfStep   = errors.New("the node is resynchronising with Redis")
	errUnconfirmed = errors.New("the commit has not come back from Redis")
)

// shared is a store in Redis. The committer only writes to Redis; the replica gets
// every commit from the follower, in the order of the stream.
type shared struct {
	*committer
	replica  Replica
	link     link
	retained int

	mu         sync.Mutex
	place      place
	generation uint64
	// awaited is the commit in flight. The follower clears it when it has applied it.
	awaited string
	// moved wakes the committer when the place has changed.
	moved chan struct{}

	// These belong to the follower.
	owed    standing // the resynchronisation that has yet to be finished
	deleted tombstones
	loaded  bool

	close func() error
}

func openRedis(ctx context.Context, location string, replica Replica, o Options, retained int) (Store, error) {
	u, err := parseRedisURL(location)
	if err != nil {
		return nil, err
	}
	s := &shared{
		committer: newCommitter(newHealth(o.Log.With("store", u.name))),
		replica:   replica,
		link:      newLink(u, o),
		retained:  retained,
		moved:     make(chan struct{}, 1),
	}
	if err = s.link.await(ctx); err == nil {
		err = s.resynchronise(ctx)
	}
	if err != nil {
		return nil, fmt.Errorf("store %s: %w", u.name, errors.Join(err, s.link.Close()))
	}
	s.loaded = true

	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var running sync.WaitGroup
	running.Go(func() { s.follow(ctx) })
	running.Go(func() {
		s.run(func(group []*proposal, conflicts []bool) error { return s.write(ctx, group, conflicts) })
	})
	s.close = sync.OnceValue(func() error {
		s.finish()
		select {
		case <-s.stopped:
		case <-time.After(closeGrace):
		}
		cancel()
		defer running.Wait()
		return s.link.Close()
	})
	return s, nil
}

func (s *shared) Close() error { return s.close() }

func (s *shared) Position() Position {
	s.mu.Lock()
	defer s.mu.Unlock()
	return Position{generation: s.generation, seq: s.place.seq}
}

func (s *shared) write(ctx context.Context, group []*proposal, conflicts []bool) error {
	healthy, commit := s.untilOutage(), newCommitID()
	s.mu.Lock()
	at, generation := s.place, s.generation
	s.awaited = commit
	s.mu.Unlock()

	var sent []int
	args := make([]any, 0, 3*len(group))
	for i, p := range group {
		if conflicts[i] = p.base.generation != generation; conflicts[i] {
			continue
		}
		var buckets, changes []byte
		for _, b := range p.buckets {
			buckets = binary.BigEndian.AppendUint16(buckets, b)
		}
		for _, r := range p.writes {
			changes = appendChange(changes, r)
		}
		sent, args = append(sent, i), append(args, p.base.seq, buckets, changes)
	}
	if len(sent) == 0 {
		return nil
	}

	reply, err := s.call(ctx, commitScript, at, commit, args...).Int64Slice()
	if err == nil && len(reply) != 1+len(sent) {
		err = errOutOfStep
	}
	if err != nil {
		s.fail(ctx, err)
		return err
	}
	wrote := false
	for n, i := range sent {
		conflicts[i] = reply[1+n] != 0
		wrote = wrote || !conflicts[i] && len(group[i].buckets) > 0
	}
	return s.confirm(ctx, healthy, Position{generation: generation, seq: uint64(reply[0])}, wrote)
}

// confirm waits until the replica is at target. The seq alone is no proof: Redis
// may have lost this node's commit and given its number to another.
func (s *shared) confirm(ctx, healthy context.Context, target Position, wrote bool) error {
	timeout := time.After(redisTimeout)
	for {
		s.mu.Lock()
		generation, reached, applied := s.generation, s.place.seq >= target.seq, s.awaited == ""
		s.mu.Unlock()
		switch {
		case generation != target.generation:
			return errOutOfStep
		case applied || reached && !wrote:
			return nil
		case reached:
			return errUnconfirmed
		}
		select {
		case <-s.moved:
		case <-healthy.Done():
			return context.Cause(healthy)
		case <-timeout:
			return errUnconfirmed
		case <-ctx.Done():
			return errClosed
		}
	}
}

// fail starts an outage, which the follower ends. Errors from closing are none.
func (s *shared) fail(ctx context.Context, err error) {
	if ctx.Err() == nil {
		s.report(err)
	}
}
