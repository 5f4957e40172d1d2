package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

var quiet = slog.New(slog.DiscardHandler)

// faultyFS fails in the ways that are switched on.
type faultyFS struct {
	vfs.FS
	full, noInodes, badSync atomic.Bool
	// hang, while it is set, holds every sync until it is closed.
	hang atomic.Pointer[chan struct{}]
}

func faulty(path string) (*faultyFS, opener) {
	f := &faultyFS{FS: vfs.Default}
	return f, func(r Replica) (Store, error) { return openFolder(context.Background(), path, r, quiet, f) }
}

func (f *faultyFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	if f.noInodes.Load() {
		return nil, &fs.PathError{Op: "create", Path: name, Err: syscall.ENOSPC}
	}
	file, err := f.FS.Create(name, category)
	return faultyFile{file, f}, err
}

func (f *faultyFS) OpenReadWrite(name string, category vfs.DiskWriteCategory, o ...vfs.OpenOption) (vfs.File, error) {
	file, err := f.FS.OpenReadWrite(name, category, o...)
	return faultyFile{file, f}, err
}

type faultyFile struct {
	vfs.File
	fs *faultyFS
}

func (f faultyFile) Write(p []byte) (int, error) {
	if f.fs.full.Load() {
		n, _ := f.File.Write(p[:len(p)/2])
		return n, syscall.ENOSPC
	}
	return f.File.Write(p)
}

func (f faultyFile) SyncData() error {
	if hang := f.fs.hang.Load(); hang != nil {
		<-*hang
	}
	if f.fs.badSync.Load() {
		return syscall.EIO
	}
	return f.File.SyncData()
}

func TestFullDisk(t *testing.T) {
	t.Parallel()
	disk, open := faulty(t.TempDir())
	n := open.node(t)
	n.put(values{"ann": "1"})

	disk.full.Store(true)
	for _, err := range []error{n.try(values{"ann": "2"}), n.try(values{"bob": "1"}), n.Err()} {
		if !errors.Is(err, syscall.ENOSPC) {
			t.Errorf("got %v", err)
		}
	}
	disk.full.Store(false)
	n.putOnceRecovered(values{"cy": "1"})
	n.stop()
	open.node(t).has(values{"ann": "2", "cy": "1"})
}

func TestFullDiskWhenTheLogRotates(t *testing.T) {
	t.Parallel()
	disk, open := faulty(t.TempDir())
	n := open.node(t)
	acknowledged, large := values{}, strings.Repeat("x", 1<<16)
	disk.noInodes.Store(true)
	var key string
	for i := 0; ; i++ {
		key = strconv.Itoa(i)
		if err := n.try(values{key: large}); errors.Is(err, syscall.ENOSPC) {
			break
		} else if err != nil || i > 1000 {
			t.Fatalf("commit %d: %v", i, err)
		}
		acknowledged[key] = large
	}
	disk.noInodes.Store(false)
	n.putOnceRecovered(values{key: ""})
	// Enough to go round the recycled logs.
	for i := range 300 {
		acknowledged["later "+strconv.Itoa(i%10)] = large + strconv.Itoa(i)
		n.put(values{"later " + strconv.Itoa(i%10): large + strconv.Itoa(i)})
	}
	n.stop()
	open.node(t).has(acknowledged)
}

func TestFullDiskHoldsUpNeitherCloseNorOpen(t *testing.T) {
	t.Parallel()
	disk, open := faulty(t.TempDir())
	n := open.node(t)
	n.put(values{"ann": "1"})
	disk.full.Store(true)
	for _, err := range []error{n.try(values{"ann": "1"}), n.Close()} {
		if !errors.Is(err, syscall.ENOSPC) {
			t.Errorf("got %v", err)
		}
	}
	released := func() bool {
		s, err := open(newTable())
		return err == nil && s.Close() == nil
	}
	disk.full.Store(false)
	eventually(t, "the folder is released", released)

	disk.full.Store(true)
	if _, err := open(newTable()); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("Open: %v", err)
	}
	disk.full.Store(false)
	eventually(t, "the folder is released", released)
	open.node(t).has(values{"ann": "1"})
}

func TestCommitEndsWithItsContextWhileTheDiskHangs(t *testing.T) {
	t.Parallel()
	disk, open := faulty(t.TempDir())
	n := open.node(t)
	hang := make(chan struct{})
	defer close(hang)
	disk.hang.Store(&hang)
	ctx, cancel := context.WithTimeout(t.Context(), diskRetry)
	defer cancel()
	if err := n.Commit(ctx, Txn{Writes: writes(values{"ann": "1"})}); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
	n.has(values{})
}

const childFolder = "TOCSIN_TEST_STORE_FOLDER"

// inChild runs the calling test in another process.
func inChild(t *testing.T, path string) {
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), childFolder+"="+path)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
}

// The store stays stopped for the life of its process, so it gets one of its own.
func TestFailedSyncStopsTheStore(t *testing.T) {
	t.Parallel()
	path := os.Getenv(childFolder)
	if path == "" {
		path = t.TempDir()
		inChild(t, path)
		if ann := at(path, Options{}).node(t).get("ann"); string(ann.Value) != "1" {
			t.Errorf("ann is %q", ann.Value)
		}
		return
	}
	disk, open := faulty(path)
	n := open.node(t)
	n.put(values{"ann": "1"})
	disk.badSync.Store(true)
	first := n.try(values{"bob": "1"})
	disk.badSync.Store(false)
	for _, err := range []error{first, n.try(values{"cy": "1"}), n.Close()} {
		if !errors.Is(err, syscall.EIO) {
			t.Errorf("got %v", err)
		}
	}
	n.has(values{"ann": "1"})
}

func TestOneNodeToAFolder(t *testing.T) {
	t.Parallel()
	refused := func(path string) {
		_, err := Open(t.Context(), path, newTable(), Options{})
		if !strings.Contains(fmt.Sprint(err), path+": another node is using it") {
			t.Errorf("got %v", err)
		}
	}
	if path := os.Getenv(childFolder); path != "" {
		refused(path)
		return
	}
	path := filepath.Join(t.TempDir(), "state")
	n := at(path, Options{}).node(t)
	refused(path)
	refused(path + "/../state")
	inChild(t, path)
	n.put(values{"ann": "1"})
}

func TestFolderIsPrivate(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("no permission bits")
	}
	path := filepath.Join(t.TempDir(), "state")
	at(path, Options{}).node(t)
	info, err := os.Stat(path)
	if err != nil {
		t.Fatal(err)
	}
	if info.Mode().Perm() != 0o700 {
		t.Errorf("mode %v", info.Mode())
	}
}
