package bench

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

//go:embed kamailio.cfg
var kamailioConfig string

var errNoKamailio = errors.New("kamailio is not installed")

//go:embed relay.cfg
var relayConfig string

func (a *arena) startKamailio(ctx context.Context, users int) (*process, error) {
	return a.runKamailio(ctx, strings.ReplaceAll(kamailioConfig, "USERS", fmt.Sprint(users)), 256)
}

// startRelay has memory for the transactions that linger after their response.
func (a *arena) startRelay(ctx context.Context, callees string) (*process, error) {
	return a.runKamailio(ctx, strings.ReplaceAll(relayConfig, "CALLEES", callees), 1024)
}

// runKamailio gives Kamailio its fastest allocator, TLSF.
func (a *arena) runKamailio(ctx context.Context, config string, megabytes int) (*process, error) {
	binary, err := exec.LookPath("kamailio")
	if err != nil {
		if binary, err = exec.LookPath("/usr/sbin/kamailio"); err != nil {
			return nil, errNoKamailio
		}
	}
	return a.start(ctx, "Kamailio", func(port uint16) ([]string, error) {
		file := filepath.Join(a.dir, "kamailio.cfg")
		config := strings.ReplaceAll(config, "PORT", fmt.Sprint(port))
		return []string{binary, "-f", file, "-DD", "-E", "-x", "tlsf", "-X", "tlsf", "-m", fmt.Sprint(megabytes), "-M", "32", "-Y", a.dir, "-w", a.dir},
			os.WriteFile(file, []byte(config), 0o600)
	})
}
