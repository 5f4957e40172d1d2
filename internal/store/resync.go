package store

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"iter"
	"slices"
	"strconv"

	"github.com/redis/go-redis/v9"
)

// standing is how a node's place relates to Redis's history, from best to worst.
// The scripts use the same numbers.
type standing int

const (
	// following: the stream goes on from the node's place.
	following standing = iota
	// gap: Redis is ahead and has trimmed that part of the stream. Redis is right.
	gap
	// loss: Redis may lack what the node has. The newer stamp is right.
	loss
)

// locate returns the head of Redis's history, and raises what the node owes.
func (s *shared) locate(ctx context.Context) (place, error) {
	found, head, err := s.standing(ctx)
	s.owed = max(s.owed, found)
	return head, err
}

func (s *shared) standing(ctx context.Context) (standing, place, error) {
	reply, err := s.call(ctx, locateScript, s.place, newCommitID()).StringSlice()
	if err != nil {
		return following, place{}, err
	}
	if len(reply) != 5 {
		return following, place{}, fmt.Errorf("unexpected reply %q", reply)
	}
	if err := checkFormat(reply[0]); err != nil {
		return following, place{}, err
	}
	found, badStanding := strconv.Atoi(reply[1])
	seq, badSeq := strconv.ParseUint(reply[3], 10, 64)
	return standing(found), place{epoch: reply[2], seq: seq, commit: reply[4]}, errors.Join(badStanding, badSeq)
}

// resynchronise returns once the stream goes on from the node's place. Commits
// made during a scan come again in the stream, so the scan needs no snapshot.
func (s *shared) resynchronise(ctx context.Context) error {
	for {
		first := s.place == place{}
		head, err := s.locate(ctx)
		if err != nil || s.owed == following {
			return err
		}
		var current keySet
		if !first {
			current = keySet{}
			s.log.Warn("resynchronising with Redis", "data_lost", s.owed == loss)
		}
		if s.loaded {
			s.report(errOutOfStep)
		}
		s.restartAt(head)
		if err := s.scan(ctx, current); err != nil {
			return err
		}
		// A scan that a loss cut short says nothing about what has been deleted.
		found, _, err := s.standing(ctx)
		switch {
		case err != nil:
			return err
		case found == loss:
			s.owed = loss
			continue
		case first: // the replica has only what came from Redis
		case s.owed == gap:
			s.prune(current)
		default:
			if err := s.restore(ctx, current); err != nil {
				return err
			}
		}
		s.owed = following
		s.restartAt(head)
	}
}

// restartAt makes every position that has been handed out conflict.
func (s *shared) restartAt(head place) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.place = head
	s.generation++
}

// scan applies what is newer in Redis, and adds to current, if there is one, the
// keys of which Redis has the latest record.
func (s *shared) scan(ctx context.Context, current keySet) error {
	err := s.scanKey(ctx, (*redis.Client).HScan, recordsKey, func(key, stamped string) (Record, error) {
		r, err := parseStamped(key, []byte(stamped))
		if current != nil && r.Stamp >= s.replica.Stamp(key) {
			current.add(key)
		}
		return r, err
	})
	if err != nil {
		return err
	}
	return s.scanKey(ctx, (*redis.Client).ZScan, tombstonesKey, func(key, score string) (Record, error) {
		stamp, err := strconv.ParseFloat(score, 64)
		return Record{Key: key, Stamp: uint64(stamp)}, err
	})
}

type scanCommand func(c *redis.Client, ctx context.Context, key string, cursor uint64, match string, count int64) *redis.ScanCmd

func (s *shared) scanKey(ctx context.Context, command scanCommand, key string, parse func(key, value string) (Record, error)) error {
	client, err := s.link.primary(ctx)
	if err != nil {
		return err
	}
	var batch []Record
	for cursor := uint64(0); ; {
		var pairs []string
		limited, cancel := context.WithTimeout(ctx, redisTimeout)
		pairs, cursor, err = command(client, limited, key, cursor, "", loadBatch).Result()
		cancel()
		if err != nil {
			return err
		}
		var unreadable error
		batch = batch[:0]
		for pair := range slices.Chunk(pairs, 2) {
			if r, err := parse(pair[0], pair[1]); err != nil {
				unreadable = err
			} else {
				batch = append(batch, r)
			}
		}
		if unreadable = errors.Join(unreadable, s.applyNewer(batch)); unreadable != nil && !s.loaded {
			return unreadable
		}
		s.logUnreadable(unreadable)
		if cursor == 0 {
			return nil
		}
	}
}

// prune deletes from the replica what was deleted from Redis during a gap.
func (s *shared) prune(current keySet) {
	var gone []Record
	for r := range s.replica.All() {
		if !current.has(r.Key) {
			gone = append(gone, Record{Key: r.Key, Stamp: r.Stamp + 1})
		}
	}
	for batch := range slices.Chunk(gone, loadBatch) {
		s.logUnreadable(s.applyNewer(batch))
	}
}

// restore puts back what Redis has lost. Deletions go first, so that other nodes
// hold a deleted record for as short a time as can be.
func (s *shared) restore(ctx context.Context, current keySet) error {
	if err := s.putBack(ctx, s.deleted.all(), nil); err != nil {
		return err
	}
	return s.putBack(ctx, s.replica.All(), current)
}

func (s *shared) putBack(ctx context.Context, records iter.Seq[Record], except keySet) error {
	var changes []byte
	count := 0
	send := func() error {
		restored, err := s.call(ctx, restoreScript, s.place, newCommitID(), changes).Int()
		if err == nil && restored < 0 {
			return errOutOfStep
		}
		changes, count = changes[:0], 0
		return err
	}
	for r := range records {
		if except.has(r.Key) {
			continue
		}
		changes = appendChange(changes, r)
		if count++; count == groupLimit {
			if err := send(); err != nil {
				return err
			}
		}
	}
	if count == 0 {
		return nil
	}
	return send()
}

// keySet holds 64-bit hashes, since a million keys would take five times the memory.
type keySet map[uint64]struct{}

var keySeed = maphash.MakeSeed()

func (k keySet) add(key string) { k[maphash.String(keySeed, key)] = struct{}{} }

func (k keySet) has(key string) bool {
	_, ok := k[maphash.String(keySeed, key)]
	return ok
}
