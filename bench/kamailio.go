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

// startKamailio gives Kamailio its fastest allocator, TLSF.
func (a *arena) startKamailio(ctx context.Context, users int) (*process, error) {
	binary, err := exec.LookPath("kamailio")
	if err != nil {
		if binary, err = exec.LookPath("/usr/sbin/kamailio"); err != nil {
			return nil, errNoKamailio
		}
	}
	return a.start(ctx, "Kamailio", func(port uint16) ([]string, error) {
		file := filepath.Join(a.dir, "kamailio.cfg")
		config := strings.NewReplacer("PORT", fmt.Sprint(port), "USERS", fmt.Sprint(users)).Replace(kamailioConfig)
		return []string{binary, "-f", file, "-DD", "-E", "-x", "tlsf", "-X", "tlsf", "-m", "256", "-M", "32", "-Y", a.dir, "-w", a.dir},
			os.WriteFile(file, []byte(config), 0o600)
	})
}
