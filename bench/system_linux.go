package bench

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// startGroup has the server end with this process, even if that is killed.
func startGroup(command *exec.Cmd) error {
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGTERM}
	return command.Start()
}

func killGroup(leader int) { _ = unix.Kill(-leader, unix.SIGKILL) }

// pinToOneCore confines this process, and so what it starts from now on, to the
// last core that it may use.
func pinToOneCore() (undo func(), err error) {
	var allowed, one unix.CPUSet
	if err := unix.SchedGetaffinity(0, &allowed); err != nil {
		return nil, err
	}
	for core, left := 0, allowed.Count(); left > 0; core++ {
		if allowed.IsSet(core) {
			one.Zero()
			one.Set(core)
			left--
		}
	}
	processors := runtime.GOMAXPROCS(1)
	return func() {
		_ = setAffinity(&allowed)
		runtime.GOMAXPROCS(processors)
	}, setAffinity(&one)
}

// setAffinity goes round twice, for a thread that starts during the first round.
func setAffinity(cores *unix.CPUSet) error {
	for range 2 {
		threads, err := os.ReadDir("/proc/self/task")
		if err != nil {
			return err
		}
		for _, thread := range threads {
			id, _ := strconv.Atoi(thread.Name())
			if err := unix.SchedSetaffinity(id, cores); err != nil && !errors.Is(err, unix.ESRCH) {
				return err
			}
		}
	}
	return nil
}

// processorTime returns how long all threads of a process and its descendants
// have run. The scheduler counts it in nanoseconds; /proc/PID/stat has only ticks.
func processorTime(pid int) (time.Duration, error) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*", pid))
	var total time.Duration
	for _, thread := range threads {
		stat, _ := os.ReadFile(thread + "/schedstat")
		running, _, _ := bytes.Cut(stat, []byte(" "))
		nanoseconds, _ := strconv.ParseInt(string(running), 10, 64)
		total += time.Duration(nanoseconds)

		children, err := os.ReadFile(thread + "/children")
		if err != nil && len(stat) > 0 {
			return 0, fmt.Errorf("cannot find the server's worker processes: %w", err)
		}
		for child := range strings.FieldsSeq(string(children)) {
			id, _ := strconv.Atoi(child)
			ofChild, _ := processorTime(id)
			total += ofChild
		}
	}
	if total == 0 {
		return 0, fmt.Errorf("/proc has no processor time for process %d", pid)
	}
	return total, nil
}

// residentMemory returns the bytes of a process that are in memory.
func residentMemory(pid int) (float64, error) {
	statm, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", pid))
	if err != nil {
		return 0, err
	}
	var size, resident int
	_, err = fmt.Sscan(string(statm), &size, &resident)
	return float64(resident) * float64(os.Getpagesize()), err
}

// peakMemory returns the most that residentMemory has been.
func peakMemory(pid int) (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := bytes.Cut(status, []byte("VmHWM:"))
	var kibibytes float64
	if err == nil {
		_, err = fmt.Sscan(string(rest), &kibibytes)
	}
	return kibibytes * 1024, err
}
