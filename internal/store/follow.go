package store

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// idleCheck is how long the stream may be silent before the follower checks
	// its place. A Redis that was flushed is silent too.
	idleCheck   = 250 * time.Millisecond
	readEntries = 64
	slowestPace = 2 * time.Second
)

// follow keeps the replica up to date, and ends outages.
func (s *shared) follow(ctx context.Context) {
	for delay := redisRetry; ctx.Err() == nil; {
		s.deleted.age(time.Now())
		err := s.mend(ctx)
		if err == nil {
			err = s.read(ctx)
		}
		if err == nil {
			delay = redisRetry
			continue
		}
		s.fail(ctx, err)
		pause(ctx, delay)
		// Asking whether Redis is back is cheap. A reload that keeps failing is not.
		if s.owed != following {
			delay = min(2*delay, slowestPace)
		}
	}
}

// mend tries to end an outage. A Redis that refuses writes can still be followed,
// so that is no error here.
func (s *shared) mend(ctx context.Context) error {
	if s.health.Err() == nil {
		return nil
	}
	s.link.reroute(ctx)
	if err := s.resynchronise(ctx); err != nil {
		return err
	}
	emptyGroup := s.call(ctx, commitScript, s.place, newCommitID())
	s.report(emptyGroup.Err())
	return nil
}

// read applies the next entries of the stream, if any come.
func (s *shared) read(ctx context.Context) error {
	entries, err := s.nextEntries(ctx)
	if errors.Is(err, redis.Nil) {
		if _, err = s.locate(ctx); err == nil && s.owed != following {
			return errOutOfStep
		}
	}
	if err != nil {
		return err
	}
	for _, entry := range entries {
		field := func(name string) string {
			value, _ := entry.Values[name].(string)
			return value
		}
		if field("previous") != s.place.commit {
			return errOutOfStep
		}
		seq, err := strconv.ParseUint(strings.TrimSuffix(entry.ID, "-0"), 10, 64)
		if err != nil {
			return fmt.Errorf("stream entry %s: %w", entry.ID, err)
		}
		records, err := parseChanges([]byte(field("records")))
		s.logUnreadable(errors.Join(err, s.applyNewer(records)))
		s.advance(seq, field("commit"))
	}
	return nil
}

func (s *shared) nextEntries(ctx context.Context) ([]redis.XMessage, error) {
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	client, err := s.link.primary(ctx)
	if err != nil {
		return nil, err
	}
	streams, err := client.XRead(ctx, &redis.XReadArgs{
		Streams: []string{changesKey, strconv.FormatUint(s.place.seq, 10) + "-0"},
		Count:   readEntries,
		Block:   idleCheck,
	}).Result()
	if len(streams) == 0 {
		return nil, err
	}
	return streams[0].Messages, err
}

// applyNewer leaves out what the node has a later version of: after a scan the
// stream repeats changes, and after a loss Redis has old ones. It reuses records.
func (s *shared) applyNewer(records []Record) error {
	newer := records[:0]
	for _, r := range records {
		if r.Stamp > max(s.replica.Stamp(r.Key), s.deleted.stamp(r.Key)) {
			s.deleted.note(r)
			newer = append(newer, r)
		}
	}
	if len(newer) == 0 {
		return nil
	}
	return s.replica.Apply(newer)
}

func (s *shared) logUnreadable(err error) {
	if err != nil {
		s.log.Error("a record in the store cannot be read", "error", err)
	}
}

func (s *shared) advance(seq uint64, commit string) {
	s.mu.Lock()
	s.place.seq, s.place.commit = seq, commit
	if s.awaited == commit {
		s.awaited = ""
	}
	s.mu.Unlock()
	select {
	case s.moved <- struct{}{}:
	default:
	}
}
