//go:build !linux

package bench

import (
	"errors"
	"os/exec"
	"time"
)

var errNeedsLinux = errors.New("side-by-side measurements need Linux")

func startGroup(*exec.Cmd) error               { return errNeedsLinux }
func killGroup(int)                            {}
func pinToOneCore() (undo func(), err error)   { return nil, errNeedsLinux }
func processorTime(int) (time.Duration, error) { return 0, errNeedsLinux }
func residentMemory(int) (float64, error)      { return 0, errNeedsLinux }
func peakMemory(int) (float64, error)          { return 0, errNeedsLinux }
