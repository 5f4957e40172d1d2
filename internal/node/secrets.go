package node

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"

	"github.com/tocsin-mcx/tocsin/internal/identity"
	"github.com/tocsin-mcx/tocsin/internal/protect"
	"github.com/tocsin-mcx/tocsin/internal/source"
)

// readFile gives the text of the file that a key names to use, if it names one,
// and reports what goes wrong.
func (s *Setup) readFile(key, name string, use func(text []byte) error) {
	if name == "" {
		return
	}
	path := s.Config.Path(name)
	text, err := source.ReadText(path, source.DefaultLimit)
	if err == nil {
		err = use(text)
	}
	if err != nil {
		s.fileError(key, path, err)
	}
}

func (s *Setup) readAuthorities(key, name string) (pool *x509.CertPool) {
	s.readFile(key, name, func(text []byte) error {
		if pool = x509.NewCertPool(); !pool.AppendCertsFromPEM(text) {
			return errors.New("no certificate in PEM")
		}
		return nil
	})
	return pool
}

func (s *Setup) loadKeys() {
	c := &s.Config.Identity
	if !identity.IsURL(c.Keys) {
		s.readFile("identity.keys", c.Keys, func(text []byte) (err error) {
			s.keys, err = identity.ParseKeys(text)
			return err
		})
		return
	}
	remote, err := identity.NewRemote(c.Keys, &tls.Config{RootCAs: s.readAuthorities("identity.ca_file", c.CAFile)})
	if s.keys = remote; err != nil {
		s.Problems.Errorf(s.Config.File, s.Config.Line("identity.keys"), "identity.keys: %v", err)
	}
}

func (s *Setup) loadProtection() {
	c := s.Config.Protection
	if c == nil {
		return
	}
	keys := make([]protect.Key, len(c.Keys))
	for i, key := range c.Keys {
		keys[i] = protect.Key{ID: key.ID, Owner: string(key.Owner)}
		s.readFile(fmt.Sprintf("protection.keys[%d].key_file", i), key.KeyFile, func(text []byte) (err error) {
			keys[i].Secret, err = protect.ParseSecret(text)
			return err
		})
	}
	var err error
	if s.protection, err = protect.NewKeys(string(c.Domain), keys); err != nil {
		s.Problems.Errorf(s.Config.File, s.Config.Line("protection"), "protection: %v", err)
	}
}

func (s *Setup) loadTLS() {
	c := s.Config.TLS
	if c == nil {
		return
	}
	s.tls = &tls.Config{RootCAs: s.readAuthorities("tls.ca_file", c.CAFile), MinVersion: tls.VersionTLS12}
	if pair := s.readKeyPair("tls", c.CertFile, c.KeyFile); pair != nil {
		s.tls.Certificates = []tls.Certificate{*pair}
	}
}

func (s *Setup) readKeyPair(section, certFile, keyFile string) (pair *tls.Certificate) {
	if (certFile == "") != (keyFile == "") {
		s.Problems.Errorf(s.Config.File, s.Config.Line(section), "%s: cert_file and key_file go together", section)
	}
	s.readFile(section+".cert_file", certFile, func(certificate []byte) error {
		s.readFile(section+".key_file", keyFile, func(key []byte) error {
			read, err := tls.X509KeyPair(certificate, key)
			pair = &read
			return err
		})
		return nil
	})
	return pair
}

func (s *Setup) loadAdmin() {
	c := s.Config
	if c.Admin == nil {
		return
	}
	s.adminCertificate = s.readKeyPair("admin", c.Admin.CertFile, c.Admin.KeyFile)
	if c.Admin.TokenFile == "" {
		s.Problems.Warnf(c.File, c.Line("admin"), "admin has no token_file, so /v1/ and /debug/pprof/ refuse everyone")
	}
	s.readFile("admin.token_file", c.Admin.TokenFile, func(text []byte) error {
		if s.adminToken = strings.TrimSpace(string(text)); s.adminToken == "" || strings.Contains(s.adminToken, "\n") {
			return errors.New("the file must hold the admin token, on one line")
		}
		return nil
	})
}
