package store

import (
	"errors"
	"fmt"
	"runtime"
	"sync"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const diskRetry = 100 * time.Millisecond

// disk keeps write errors from Pebble, which ends the process when it cannot write
// its log or manifest. To Pebble a full disk is only a slow one.
type disk struct {
	vfs.FS
	health *health

	mu      sync.Mutex
	stalled int // operations that wait for room
}

// persist repeats an operation until there is room for it.
func (d *disk) persist(operation func() error) {
	err := operation()
	if err == nil {
		return
	}
	d.stall(err)
	for ; err != nil; err = operation() {
		if !lacksRoom(err) {
			d.halt(err)
		}
		time.Sleep(diskRetry)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.stalled--; d.stalled == 0 {
		d.health.report(nil)
	}
}

func (d *disk) stall(err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.stalled++
	d.health.report(err)
}

// halt stops the calling goroutine, and with it the store, for good. The folder
// stays as a crash would leave it, and the node goes on refusing.
func (d *disk) halt(err error) {
	d.stall(fmt.Errorf("the store has stopped until the node restarts: %w", err))
	select {}
}

// mustSync never retries: after a failed fsync the kernel may drop the dirty pages
// and let the next one succeed.
func (d *disk) mustSync(err error) {
	if err != nil {
		d.halt(err)
	}
}

func lacksRoom(err error) bool {
	var errno syscall.Errno
	if !errors.As(err, &errno) {
		return false
	}
	switch errno {
	case syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG, syscall.EMFILE, syscall.ENFILE:
		return true
	}
	const handleDiskFull, diskFull = 39, 112 // Windows has numbers of its own
	return runtime.GOOS == "windows" && (errno == handleDiskFull || errno == diskFull)
}

func (d *disk) open(open func() (vfs.File, error)) vfs.File {
	f := &diskFile{disk: d}
	d.persist(func() (err error) {
		f.File, err = open()
		return err
	})
	return f
}

func (d *disk) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return d.open(func() (vfs.File, error) { return d.FS.Create(name, category) }), nil
}

func (d *disk) ReuseForWrite(oldname, newname string, category vfs.DiskWriteCategory) (vfs.File, error) {
	// Two steps, because a retry must not repeat a rename that has succeeded.
	d.persist(func() error { return d.FS.Rename(oldname, newname) })
	return d.open(func() (vfs.File, error) { return d.OpenReadWrite(newname, category) }), nil
}

func (d *disk) Rename(oldname, newname string) error {
	d.persist(func() error { return d.FS.Rename(oldname, newname) })
	return nil
}

func (d *disk) OpenDir(name string) (vfs.File, error) {
	f, err := d.FS.OpenDir(name)
	if err != nil {
		return nil, err
	}
	return &diskFile{File: f, disk: d}, nil
}

func (d *disk) Unwrap() vfs.FS { return d.FS }

type diskFile struct {
	vfs.File
	disk *disk
}

func (f *diskFile) Write(p []byte) (int, error) {
	rest := p
	f.disk.persist(func() error {
		n, err := f.File.Write(rest)
		rest = rest[n:]
		return err
	})
	return len(p), nil
}

func (f *diskFile) Sync() error {
	f.disk.mustSync(f.File.Sync())
	return nil
}

func (f *diskFile) SyncData() error {
	f.disk.mustSync(f.File.SyncData())
	return nil
}

func (f *diskFile) SyncTo(length int64) (bool, error) {
	full, err := f.File.SyncTo(length)
	f.disk.mustSync(err)
	return full, nil
}

// pebbleLog passes Pebble's messages to the node's log.
type pebbleLog struct{ disk *disk }

func (l pebbleLog) Infof(format string, args ...any) {
	l.disk.health.log.Debug("pebble", "message", fmt.Sprintf(format, args...))
}

func (l pebbleLog) Errorf(format string, args ...any) {
	l.disk.health.log.Error("pebble", "message", fmt.Sprintf(format, args...))
}

// Fatalf must not return: Pebble would go on as if the operation had succeeded.
func (l pebbleLog) Fatalf(format string, args ...any) {
	l.disk.halt(fmt.Errorf(format, args...))
}
