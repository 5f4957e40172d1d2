package node

import (
	"context"
	"crypto/tls"
	"log/slog"
	"os"

	"github.com/tocsin-mcx/tocsin/internal/config"
	"github.com/tocsin-mcx/tocsin/internal/document"
	"github.com/tocsin-mcx/tocsin/internal/identity"
	"github.com/tocsin-mcx/tocsin/internal/protect"
	"github.com/tocsin-mcx/tocsin/internal/source"
	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

// Setup is a configuration with all the files that it names, read and checked.
type Setup struct {
	Config *config.Config
	Site   *tables.Site
	// Problems lists what is wrong in any of the files. If it holds an error, the
	// rest of the setup is not fit for use.
	Problems source.Problems

	keys             identity.KeySource
	protection       *protect.Keys
	tls              *tls.Config
	adminToken       string
	adminCertificate *tls.Certificate
}

// Load reads a configuration file and what it names. It opens no socket and no
// store.
func Load(file string) *Setup {
	s := &Setup{}
	if s.Config, s.Problems = config.Load(file); s.Config != nil {
		s.loadSite()
		s.loadKeys()
		s.loadProtection()
		s.loadTLS()
		s.loadAdmin()
	}
	s.Problems.Sort()
	return s
}

// LogProblems logs each problem.
func (s *Setup) LogProblems(log *slog.Logger) {
	for _, p := range s.Problems {
		level := slog.LevelError
		if p.Warning {
			level = slog.LevelWarn
		}
		log.Log(context.Background(), level, p.Message, "file", p.File, "line", p.Line)
	}
}

// NewState returns what the checks need, with nobody authorised.
func (s *Setup) NewState() *rules.State {
	state, l := rules.NewState(s.Site), &s.Config.Limits
	state.Tokens = identity.NewVerifier(identity.Policy{Issuer: s.Config.Identity.Issuer, Audience: s.Config.Identity.Audience}, s.keys)
	state.Opener = protect.Opener{Keys: s.protection}
	state.Limits = rules.Limits{
		Limits: parse.Limits{
			MessageBytes: int(l.MessageBytes), HeaderFields: int(l.HeaderFields),
			BodyParts: int(l.BodyParts), BodyNesting: int(l.BodyNesting), XMLDepth: int(l.XMLDepth),
		},
		ResourceListEntries: int(l.ResourceListEntries), MinSessionInterval: l.MinSessionExpires.Seconds(),
	}
	return state
}

// fileError reports a file that cannot be used, at the key that names it.
func (s *Setup) fileError(key, path string, err error) {
	s.Problems.Errorf(s.Config.File, s.Config.Line(key), "%s: %s: %v", key, path, source.Cause(err))
}

func (s *Setup) loadSite() {
	c := s.Config
	s.Site = &tables.Site{Warnings: tables.NewWarningHeaders(string(c.Host))}
	for _, psi := range c.PSIs() {
		s.Site.PSIs = append(s.Site.PSIs, psi.PSI)
	}
	for _, service := range tables.Services {
		s.Site.Directories[service].Routes = c.Routes(service)
	}
	s.Site.Servers, s.Site.Gateway = c.Servers(), c.Border()
	if c.MCPTT != nil {
		allow := c.MCPTT.Allow
		s.Site.Policy = tables.Policy{
			NoPrearranged: allow.Prearranged != nil && !*allow.Prearranged, NoChat: allow.Chat != nil && !*allow.Chat,
			MaxPrivateCalls: tables.Limit{Max: int(c.MCPTT.MaxPrivateCalls), Set: c.MCPTT.MaxPrivateCalls > 0},
		}
		for _, peer := range c.MCPTT.AmbientPeers {
			s.Site.AmbientPeers = s.Site.AmbientPeers.With(string(peer))
		}
		for _, ue := range c.MCPTT.GatewayUEs {
			s.Site.GatewayUEs = append(s.Site.GatewayUEs, tables.GatewayUE{ID: string(ue.ID), Addresses: ue.Addresses.Prefixes()})
		}
	}
	if c.Documents == "" {
		return
	}
	folder := c.Path(c.Documents)
	if _, err := os.Stat(folder); err != nil {
		s.fileError("documents", folder, err)
		return
	}
	limits := document.Limits{Bytes: int(c.Limits.DocumentBytes), Depth: int(c.Limits.XMLDepth)}
	s.Problems = append(s.Problems, document.Load(folder, limits, s.Site)...)
}
