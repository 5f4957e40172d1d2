package identity

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tocsin-mcx/tocsin/pipeline/rules"
)

// Remote is a key set that an identity server publishes at a URL. The last good
// set stays in use for as long as the server is down.
type Remote struct {
	// RefreshEvery is how often Run fetches. MinInterval is the least time between
	// two fetches, so that made-up tokens cannot flood the identity server.
	RefreshEvery, MinInterval time.Duration

	url    string
	client *http.Client
	keys   atomic.Pointer[Keys]

	mu       sync.Mutex
	fetching chan struct{} // closed when the fetch in progress ends
	last     time.Time
	failed   bool
	log      *slog.Logger
}

const (
	fetchTimeout = 3 * time.Second
	maxKeySet    = 1 << 20
)

// IsURL reports whether a location of keys is a URL rather than a file.
func IsURL(location string) bool { return strings.Contains(location, "://") }

// NewRemote fetches nothing yet. A nil config takes the system's authorities.
func NewRemote(location string, config *tls.Config) (*Remote, error) {
	u, err := url.Parse(location)
	if err != nil || !isPrivateEnough(u) {
		return nil, errors.New("a URL of keys must be https://, or http:// on loopback")
	}
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: config, DisableKeepAlives: true}
	return &Remote{
		RefreshEvery: 5 * time.Minute, MinInterval: 5 * time.Second, url: location, log: slog.Default(),
		client: &http.Client{Transport: transport, CheckRedirect: func(next *http.Request, via []*http.Request) error {
			if next.URL.Scheme != u.Scheme || !isPrivateEnough(next.URL) || len(via) > 3 {
				return errors.New("redirected too often, or away from https")
			}
			return nil
		}},
	}, nil
}

// Inherit starts with the keys that another has from the same URL, so that a reload
// does not lose them while the server is down. From a new URL it fetches them.
func (r *Remote) Inherit(ctx context.Context, before KeySource) error {
	if from, ok := before.(*Remote); ok && r.url == from.url {
		r.keys.Store(from.keys.Load())
		return nil
	}
	keys, err := r.fetch(ctx)
	if err == nil {
		r.keys.Store(&keys)
	}
	return err
}

// isPrivateEnough reports whether nobody on the way could swap the keys.
func isPrivateEnough(u *url.URL) bool {
	addr, _ := netip.ParseAddr(u.Hostname())
	return u.Scheme == "https" && u.Host != "" || u.Scheme == "http" && (addr.IsLoopback() || u.Hostname() == "localhost")
}

// Run keeps the keys fresh until ctx ends, and logs when that fails.
func (r *Remote) Run(ctx context.Context, log *slog.Logger) {
	r.mu.Lock()
	r.log = log
	r.mu.Unlock()
	for {
		pause := r.RefreshEvery
		if !r.fetchOnce(ctx) {
			pause = r.MinInterval
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

func (r *Remote) current() (Keys, error) {
	if keys := r.keys.Load(); keys != nil {
		return *keys, nil
	}
	return nil, rules.ErrUnavailable
}

func (r *Remote) refresh() bool { return r.fetchOnce(context.Background()) }

// fetchOnce fetches, or joins the fetch in progress, unless the last was too
// recent. It reports whether that brought a good set.
func (r *Remote) fetchOnce(ctx context.Context) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if done := r.fetching; done != nil {
		// While the server is down, nobody but the one who asks it should wait.
		if !r.failed {
			r.mu.Unlock()
			<-done
			r.mu.Lock()
		}
		return !r.failed
	}
	if !r.last.IsZero() && time.Since(r.last) < r.MinInterval {
		return false
	}
	r.fetching = make(chan struct{})
	r.mu.Unlock()
	keys, err := r.fetch(ctx)
	r.mu.Lock()

	if err == nil {
		r.keys.Store(&keys)
	}
	if err != nil && !r.failed && ctx.Err() == nil {
		r.log.Warn("cannot fetch the identity server's keys; any that the node has stay in use", "error", err)
	} else if err == nil && r.failed {
		r.log.Info("fetched the identity server's keys again")
	}
	close(r.fetching)
	r.fetching, r.last, r.failed = nil, time.Now(), err != nil
	return err == nil
}

func (r *Remote) fetch(ctx context.Context) (Keys, error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, r.url, nil)
	if err != nil {
		return nil, err
	}
	response, err := r.client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return nil, failure.Err // without the URL, whose query may hold a secret
	} else if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("status %d", response.StatusCode)
	}
	data, err := io.ReadAll(io.LimitReader(response.Body, maxKeySet))
	if err != nil {
		return nil, err
	}
	return ParseKeys(data)
}
