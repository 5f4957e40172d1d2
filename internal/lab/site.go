// Package lab is a small, complete site, and the requests that exercise it. The
// demo, the starting point that init writes, the tests and the benchmarks all
// use it.
package lab

import (
	"crypto/rand"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/identity"
)

//go:embed site
var embedded embed.FS

// The files of a site that other commands look for.
const (
	ConfigFile     = "tocsin.yaml"
	KeyFile        = "idms.key"
	AdminTokenFile = "admin.token"
	SamplesFolder  = "samples"
)

// NextHop is the core in the site's configuration.
const NextHop = "sip:127.0.0.1:5070;transport=tcp"

// Policy is what the site's configuration asks of a token.
var Policy = identity.Policy{Issuer: "https://idms.lab.example"}

// Site is a lab site on disk.
type Site struct {
	Dir        string
	AdminToken string
	Signer     *identity.Signer
}

// Write writes a site with fresh keys into a folder. If any of its files exists
// already, it writes nothing.
func Write(dir string) (*Site, error) {
	signer, err := identity.GenerateSigner()
	if err != nil {
		return nil, err
	}
	s := &Site{Dir: dir, AdminToken: rand.Text(), Signer: signer}
	files, err := s.files()
	if err != nil {
		return nil, err
	}
	names := slices.Sorted(maps.Keys(files))
	for _, name := range names {
		if _, err := os.Lstat(s.Path(name)); err == nil {
			return nil, fmt.Errorf("%s exists already; nothing was written", s.Path(name))
		}
	}
	for _, name := range names {
		if err := create(s.Path(name), files[name]); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// WriteTemporary writes a site into a new temporary folder: see [Site.Remove].
func WriteTemporary() (*Site, error) {
	dir, err := os.MkdirTemp("", "tocsin-lab-")
	if err != nil {
		return nil, err
	}
	s, err := Write(dir)
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	return s, nil
}

// Remove deletes the folder of a temporary site.
func (s *Site) Remove() { _ = os.RemoveAll(s.Dir) }

// Path returns the path of one of the site's files.
func (s *Site) Path(name string) string { return filepath.Join(s.Dir, filepath.FromSlash(name)) }

// Edit replaces text in one of the site's files, given as pairs of old and new.
func (s *Site) Edit(name string, oldNew ...string) error {
	data, err := os.ReadFile(s.Path(name))
	if err != nil {
		return err
	}
	text := string(data)
	for pair := range slices.Chunk(oldNew, 2) {
		if !strings.Contains(text, pair[0]) {
			return fmt.Errorf("%s does not contain %q", name, pair[0])
		}
		text = strings.ReplaceAll(text, pair[0], pair[1])
	}
	return os.WriteFile(s.Path(name), []byte(text), 0o600)
}

// UsePorts moves the site's listeners. With 0, the system picks free ones.
func (s *Site) UsePorts(sip, admin uint16) error {
	return s.Edit(ConfigFile, ":5060", fmt.Sprint(":", sip), ":8060", fmt.Sprint(":", admin))
}

// RemoveMedia makes the site's calls pass SDP end to end.
func (s *Site) RemoveMedia() error {
	return s.Edit(ConfigFile, "media: {address: 127.0.0.1, ports: 30000-39999}\n", "")
}

// tokenLifetime lets the samples of a site be replayed for a year.
const tokenLifetime = 365 * 24 * time.Hour

// Token returns an access token for a user.
func (s *Site) Token(u User) string {
	token, err := s.Signer.Sign(Policy, u.ID(), time.Now().Add(tokenLifetime))
	if err != nil {
		panic(err) // signing with a key that has been checked cannot fail
	}
	return token
}

type file struct {
	data   []byte
	secret bool
}

func (s *Site) files() (map[string]file, error) {
	private, err := s.Signer.PEM()
	if err != nil {
		return nil, err
	}
	public, err := s.Signer.JWKS()
	if err != nil {
		return nil, err
	}
	files := map[string]file{
		KeyFile:        {data: private, secret: true},
		AdminTokenFile: {data: []byte(s.AdminToken + "\n"), secret: true},
		"jwks.json":    {data: public},
	}
	for i, scene := range s.Scenes() {
		name := fmt.Sprintf("%s/%02d-%s.sip", SamplesFolder, i+1, scene.Name)
		files[name] = file{data: scene.Request.Bytes(), secret: scene.Request.Method != "INVITE"}
	}
	return files, fs.WalkDir(embedded, "site", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := embedded.ReadFile(path)
		files[strings.TrimPrefix(path, "site/")] = file{data: data}
		return err
	})
}

func create(path string, f file) error {
	mode := fs.FileMode(0o644)
	if f.secret {
		mode = 0o600
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	out, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = out.Write(f.data)
	return errors.Join(err, out.Close())
}

// Open returns the site in a folder that [Write] has filled, for signing tokens.
func Open(dir string) (*Site, error) {
	s := &Site{Dir: dir}
	key, err := os.ReadFile(s.Path(KeyFile))
	if err != nil {
		return nil, fmt.Errorf("not a lab site: %w", err)
	}
	if s.Signer, err = identity.ParseSigner(key); err != nil {
		return nil, fmt.Errorf("%s: %w", s.Path(KeyFile), err)
	}
	return s, nil
}
