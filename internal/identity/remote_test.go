package identity_test

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/tocsin-mcx/tocsin/internal/identity"
	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

type keyServer struct {
	keys    atomic.Pointer[[]byte] // nil while it is down
	fetches atomic.Int32
	remote  *identity.Remote
}

func newKeyServer(t *testing.T, minInterval time.Duration) *keyServer {
	s := &keyServer{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		s.fetches.Add(1)
		if keys := s.keys.Load(); keys != nil {
			_, _ = w.Write(*keys)
		} else {
			w.WriteHeader(http.StatusBadGateway)
		}
	}))
	t.Cleanup(server.Close)
	s.remote = must(identity.NewRemote(server.URL, nil))
	s.remote.MinInterval = minInterval
	return s
}

func (s *keyServer) publish(keys ...jose.JSONWebKey) { s.keys.Store(new(keySet(keys...))) }

func (s *keyServer) verify(token string) error {
	_, err := identity.NewVerifier(policy, s.remote).Verify([]byte(token), tables.MCPTT, now)
	return err
}

var (
	oldKey, newKey     = jose.JSONWebKey{Key: ecKey.Public(), KeyID: "old"}, jose.JSONWebKey{Key: otherKey.Public(), KeyID: "new"}
	oldToken, newToken = sign(jose.ES256, ecKey, "old", goodClaims), sign(jose.ES256, otherKey, "new", goodClaims)
)

func TestRemoteKeysAreCachedAndFollowARotation(t *testing.T) {
	s := newKeyServer(t, 0)
	if err := s.verify(oldToken); !errors.Is(err, rules.ErrUnavailable) {
		t.Errorf("before any keys: %v", err)
	}
	s.publish(oldKey)
	if err := errors.Join(s.verify(oldToken), s.verify(oldToken)); err != nil || s.fetches.Load() != 2 {
		t.Errorf("%v after %d fetches", err, s.fetches.Load())
	}
	s.keys.Store(nil)
	if s.verify(newToken) == nil || s.verify(oldToken) != nil {
		t.Error("the last good set is not in use while the server is down")
	}
	s.publish(newKey)
	if s.verify(newToken) != nil || s.verify(oldToken) == nil {
		t.Error("the rotation is not followed")
	}
}

func TestUnknownKeysCannotFloodTheServer(t *testing.T) {
	s := newKeyServer(t, time.Hour)
	s.publish(oldKey)
	var clients sync.WaitGroup
	for range 50 {
		clients.Go(func() {
			if s.verify(oldToken) != nil || s.verify(newToken) == nil {
				t.Error("wrong verdict")
			}
		})
	}
	if clients.Wait(); s.fetches.Load() != 1 {
		t.Errorf("%d fetches, want 1", s.fetches.Load())
	}
}

func TestWithdrawnKeyIsNoticedUnasked(t *testing.T) {
	s := newKeyServer(t, 0)
	s.publish(oldKey)
	s.remote.RefreshEvery = time.Millisecond
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	if err := s.verify(oldToken); err != nil {
		t.Fatal(err)
	}
	go s.remote.Run(ctx, slog.New(slog.DiscardHandler))
	for s.publish(newKey); s.verify(oldToken) == nil; {
		if ctx.Err() != nil {
			t.Fatal("the old key is still believed")
		}
	}
}

func TestKeysMustNotTravelInTheClear(t *testing.T) {
	if _, err := identity.NewRemote("http://idms.example/jwks", nil); err == nil {
		t.Error("plain HTTP to another host is accepted")
	}
}
