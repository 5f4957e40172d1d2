package store

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"
)

const (
	redisTimeout = 3 * time.Second
	redisRetry   = 100 * time.Millisecond
	// The committer and the follower use one connection each. With a small pool
	// go-redis would soon stop dialling, and notice a recovery late.
	redisPoolSize = 64
)

// link reaches the one server that has the store's keys. It repeats no command: a
// commit that was sent twice would conflict with itself, and be made again.
type link struct {
	server  *redis.Client
	cluster *redis.ClusterClient
}

func newLink(u redisURL, o Options) link {
	clientLog.use(o.Log)
	noNotifications := &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	if c := u.cluster; c != nil {
		c.TLSConfig = withCredentials(c.TLSConfig, o.TLS)
		c.MaxRetries, c.MaxRedirects, c.DialerRetries = -1, -1, 1
		c.Protocol, c.PoolSize, c.ContextTimeoutEnabled = 2, redisPoolSize, true
		c.DisableIdentity, c.MaintNotificationsConfig = true, noNotifications
		return link{cluster: redis.NewClusterClient(c)}
	}
	c := u.server
	c.TLSConfig = withCredentials(c.TLSConfig, o.TLS)
	c.MaxRetries, c.DialerRetries = -1, 1
	c.Protocol, c.PoolSize, c.ContextTimeoutEnabled = 2, redisPoolSize, true
	c.DisableIdentity, c.MaintNotificationsConfig = true, noNotifications
	return link{server: redis.NewClient(c)}
}

func withCredentials(fromURL, given *tls.Config) *tls.Config {
	if fromURL == nil || given == nil {
		return fromURL
	}
	config := given.Clone()
	if config.ServerName == "" {
		config.ServerName = fromURL.ServerName
	}
	return config
}

func (l link) primary(ctx context.Context) (*redis.Client, error) {
	if l.cluster != nil {
		return l.cluster.MasterForKey(ctx, metaKey)
	}
	return l.server, nil
}

// reroute asks a cluster where the keys are now, after a failover or a migration.
func (l link) reroute(ctx context.Context) {
	if l.cluster != nil {
		l.cluster.ReloadState(ctx)
	}
}

// await gives a Redis that starts together with the node a few seconds.
func (l link) await(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	var cause error
	for {
		client, err := l.primary(ctx)
		if err == nil {
			err = client.Ping(ctx).Err()
		}
		if err == nil || redis.IsAuthError(err) {
			return err
		}
		if cause == nil || ctx.Err() == nil {
			cause = err
		}
		if !pause(ctx, redisRetry) {
			return fmt.Errorf("cannot reach Redis: %w", cause)
		}
	}
}

func (l link) Close() error {
	if l.cluster != nil {
		return l.cluster.Close()
	}
	return l.server.Close()
}

// pause reports whether ctx has outlasted it.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// clientLog replaces go-redis's logger, of which a process has only one.
var clientLog redisLog

type redisLog struct {
	install sync.Once
	log     atomic.Pointer[slog.Logger]
}

func (l *redisLog) use(log *slog.Logger) {
	l.log.Store(log)
	l.install.Do(func() { redis.SetLogger(l) })
}

func (l *redisLog) Printf(ctx context.Context, format string, args ...any) {
	l.log.Load().DebugContext(ctx, "go-redis", "message", fmt.Sprintf(format, args...))
}
