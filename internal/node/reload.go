package node

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"strings"

	"github.com/tocsin-mcx/tocsin/internal/admin"
	"github.com/tocsin-mcx/tocsin/internal/identity"
	"github.com/tocsin-mcx/tocsin/internal/logs"
	"github.com/tocsin-mcx/tocsin/internal/source"
)

// Reload reads the configuration and its files again, and puts them in force at
// once. If the outcome has an error among its problems, nothing has changed.
func (n *Node) Reload() (admin.Reloaded, error) {
	n.changing.Lock()
	defer n.changing.Unlock()
	if !n.ready.Load() {
		return admin.Reloaded{}, errors.New("the node is shutting down")
	}
	setup, before := Load(n.started.File), n.current.Load()
	if setup.Problems.Errors() == 0 {
		setup.inherit(n.ctx, before.setup)
	}
	outcome := admin.Reloaded{Problems: append(source.Problems{}, setup.Problems...), Restart: []string{}}
	setup.LogProblems(n.log)
	failed := setup.Problems.Errors() > 0
	if n.metrics.Reloaded(!failed); failed {
		outcome.Error = "the new files have errors, so the old ones stay in force"
		n.log.Error("not reloaded: "+outcome.Error, "errors", setup.Problems.Errors())
		return outcome, nil
	}
	n.assemble(setup).install(false)
	before.retire()
	if n.level != nil {
		n.level.Set(setup.Config.Log.Level)
	}
	n.calls.Reloaded()
	if err := n.registry.Reconcile(n.ctx); err != nil {
		// The checks go by the documents anyway.
		n.log.Warn("cannot log off the users whose profiles are gone", "error", err)
	}
	if outcome.Restart = setup.Config.NeedRestart(n.started); len(outcome.Restart) > 0 {
		n.log.Warn("some changes need a restart", "keys", strings.Join(outcome.Restart, " "))
	}
	logs.Record(n.log, "reloaded", slog.String("file", n.started.File))
	return outcome, nil
}

// inherit keeps what must not lapse: the identity server's last good keys, and the
// certificate of an admin listener that speaks TLS until a restart.
func (s *Setup) inherit(ctx context.Context, before *Setup) {
	if remote, ok := s.keys.(*identity.Remote); ok {
		if err := remote.Inherit(ctx, before.keys); err != nil {
			s.Problems.Errorf(s.Config.File, s.Config.Line("identity.keys"), "identity.keys: cannot fetch them from the new URL: %v", err)
		}
	}
	s.adminCertificate = cmp.Or(s.adminCertificate, before.adminCertificate)
}
