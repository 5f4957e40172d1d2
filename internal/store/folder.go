package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	formatKey    = "format"
	recordPrefix = 'r'
)

// folder is a store for one node, in a Pebble database.
type folder struct {
	*committer
	replica Replica
	lock    *pebble.Lock
	db      *pebble.DB

	seq atomic.Uint64
	// touched has the last commit for each bucket. Only the committer uses it.
	touched [bucketCount]uint64

	close func() error
}

func openFolder(ctx context.Context, path string, replica Replica, log *slog.Logger, files vfs.FS) (Store, error) {
	f := &folder{committer: newCommitter(newHealth(log.With("store", path))), replica: replica}
	f.close = sync.OnceValue(f.shutDown)
	if err := f.open(ctx, path, &disk{FS: files, health: f.health}); err != nil {
		return nil, fmt.Errorf("store folder %s: %w", path, err)
	}
	go f.run(f.write)
	return f, nil
}

func (f *folder) open(ctx context.Context, path string, d *disk) error {
	path, err := makeFolder(path)
	if err != nil {
		return err
	}
	if f.lock, err = pebble.LockDirectory(path, d); err != nil {
		if _, unopened := errors.AsType[*fs.PathError](err); unopened {
			return err
		}
		return fmt.Errorf("another node is using it, and nodes can share only a Redis store (%w)", err)
	}

	// Opening writes, so it waits while the disk is full. The caller must not.
	healthy := f.untilOutage()
	opened := make(chan error, 1)
	go func() { opened <- f.openDatabase(path, d) }()
	select {
	case err = <-opened:
		if err == nil {
			err = f.load(ctx)
		}
		if err != nil {
			return errors.Join(err, f.release())
		}
		return nil
	case <-healthy.Done():
		err = context.Cause(healthy)
	case <-ctx.Done():
		err = ctx.Err()
	}
	go func() {
		_ = errors.Join(<-opened, f.release()) // nobody is left to tell
	}()
	return err
}

// makeFolder returns the one true name of the folder, since within a process
// Pebble tells locks apart by name.
func makeFolder(path string) (string, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return "", err
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(path)
}

func (f *folder) openDatabase(path string, d *disk) (err error) {
	f.db, err = pebble.Open(path, &pebble.Options{
		FS:     d,
		Lock:   f.lock,
		Logger: pebbleLog{d},
		// The default calls Fatalf, where the read that met the damage should fail.
		EventListener: &pebble.EventListener{DataCorruption: func(info pebble.DataCorruptionInfo) {
			f.log.Error("the store is damaged", "file", info.Path, "error", info.Details.Error())
		}},
		// Pinned, so that a newer Pebble does not close the way back to an older node.
		FormatMajorVersion: pebble.FormatTableFormatV6,
		// Records are read once, at the start, so a cache has nothing to gain.
		CacheSize:    1 << 20,
		MemTableSize: 4 << 20,
		// With no reads to slow down, a deep level 0 is no reason to stall writes.
		L0StopWritesThreshold: 64,
	})
	if err != nil {
		return err
	}
	written, closer, err := f.db.Get([]byte(formatKey))
	if errors.Is(err, pebble.ErrNotFound) {
		return f.db.Set([]byte(formatKey), []byte(strconv.Itoa(format)), pebble.Sync)
	}
	if err != nil {
		return err
	}
	defer closer.Close()
	return checkFormat(string(written))
}

func (f *folder) load(ctx context.Context) error {
	it, err := f.db.NewIter(&pebble.IterOptions{LowerBound: []byte{recordPrefix}, UpperBound: []byte{recordPrefix + 1}})
	if err != nil {
		return err
	}
	defer it.Close()
	batch := make([]Record, 0, loadBatch)
	for it.First(); it.Valid(); it.Next() {
		r, err := parseStamped(string(it.Key()[1:]), bytes.Clone(it.Value()))
		if err != nil {
			return err
		}
		if batch = append(batch, r); len(batch) == loadBatch {
			if err := errors.Join(f.replica.Apply(batch), ctx.Err()); err != nil {
				return err
			}
			batch = batch[:0]
		}
	}
	if err := it.Error(); err != nil {
		return err
	}
	return f.replica.Apply(batch)
}

func (f *folder) Position() Position { return Position{seq: f.seq.Load()} }

func (f *folder) write(group []*proposal, conflicts []bool) error {
	seq := f.seq.Load() + 1
	now := uint64(time.Now().UnixMicro())
	var changes []Record
	for i, p := range group {
		conflicts[i] = slices.ContainsFunc(p.buckets, func(b uint16) bool { return f.touched[b] > p.base.seq })
		if conflicts[i] {
			continue
		}
		for _, b := range p.buckets {
			f.touched[b] = seq
		}
		for _, r := range p.writes {
			r.Stamp = max(now, f.replica.Stamp(r.Key)+1)
			changes = append(changes, r)
		}
	}
	// Even after a failure the position must catch up with the buckets.
	defer f.seq.Store(seq)
	if len(changes) == 0 {
		return nil
	}
	if err := f.save(changes); err != nil {
		return err
	}
	if err := f.replica.Apply(changes); err != nil {
		f.log.Error("a record in the store cannot be read", "error", err)
	}
	return nil
}

func (f *folder) save(changes []Record) (err error) {
	batch := f.db.NewBatch()
	defer batch.Close()
	var key, stamped []byte
	for _, r := range changes {
		key = append(append(key[:0], recordPrefix), r.Key...)
		if len(r.Value) == 0 {
			err = batch.Delete(key, nil)
		} else {
			stamped = appendStamped(stamped[:0], r)
			err = batch.Set(key, stamped, nil)
		}
		if err != nil {
			return err
		}
	}
	return batch.Commit(pebble.Sync)
}

func (f *folder) Close() error { return f.close() }

// shutDown leaves a stalled database to close when the disk lets it. Should the
// process end first, that is a crash like any other.
func (f *folder) shutDown() error {
	f.finish()
	closed := make(chan error, 1)
	go func() {
		<-f.stopped
		closed <- f.release()
	}()
	healthy := f.untilOutage()
	select {
	case err := <-closed:
		return err
	case <-healthy.Done():
		return fmt.Errorf("the store is left open: %w", context.Cause(healthy))
	case <-time.After(closeGrace):
		err := errors.New("the store is left open: the disk does not answer")
		f.report(err)
		return err
	}
}

func (f *folder) release() error {
	var err error
	if f.db != nil {
		err = f.db.Close()
	}
	return errors.Join(err, f.lock.Close())
}
